// Which mutexes only transactions can be using.
#pragma once

#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

// Sets LockClass::only_annotates and LockClass::in_header.
void FindMentions(const Index& index, const LockClasses& classes, Program& program);

}  // namespace lp::cxx
