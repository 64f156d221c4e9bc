// The workloads' transactions with no locks, for a peer to add its own. Include it before them.
#pragma once

#include <lockplace/lockplace.h>

#undef LP_TRANSACTION
#define LP_TRANSACTION()
