// Keeps code that was rewritten under plans that disagree out of one program.
//
// Each key and value instantiate one function, of which the linker keeps one copy. That function
// defines a strong symbol named by the key alone, so a second value is a duplicate symbol. (The
// same symbol in file-scope assembly would clash with itself under Clang's link-time optimisation.)
// Shared libraries are linked apart, so the function also compares the values at start-up.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "hash.h"
#include "platform.h"

// At namespace scope, with two identifiers and no semicolon.
#define LP_PLAN(key, value) LP_DETAIL_PLAN(#key, #value, __COUNTER__)

#define LP_DETAIL_PLAN(key, value, number)                              \
  [[maybe_unused]] static const bool LP_DETAIL_JOIN(lp_plan_, number) = \
      ::lockplace::detail::CheckPlan<::lockplace::detail::Hash(key),    \
                                     ::lockplace::detail::Hash(value)>(key);
#define LP_DETAIL_JOIN(a, b) a##b

#ifdef __clang__
#define LP_DETAIL_ONE_COPY __attribute__((noinline, visibility("hidden")))
#else
#define LP_DETAIL_ONE_COPY __attribute__((noipa, visibility("hidden")))
#endif

namespace lockplace::detail {

template <std::uint64_t Key>
LP_DETAIL_ONE_PER_PROCESS inline std::uint64_t plan_value = 0;

template <std::uint64_t Key, std::uint64_t Value>
LP_DETAIL_ONE_COPY bool CheckPlan(const char* key) noexcept {
#ifdef __ELF__
#define LP_DETAIL_SYMBOL \
  "lockplace_error_files_were_rewritten_under_plans_that_disagree_rewrite_them_together_%c0_%c1"
  __asm__ volatile(".globl " LP_DETAIL_SYMBOL "\n.hidden " LP_DETAIL_SYMBOL "\n" LP_DETAIL_SYMBOL
                   ":"
                   :
                   : "i"(static_cast<int>(Key >> 33U)), "i"(static_cast<int>(Key & INT32_MAX)));
#undef LP_DETAIL_SYMBOL
#endif
  const std::uint64_t other = __atomic_exchange_n(&plan_value<Key>, Value, __ATOMIC_RELAXED);
  if (other != 0 && other != Value) {
    std::fprintf(stderr,
                 "lockplace: parts of this program were rewritten under plans that disagree about "
                 "'%s'; rewrite the program and its shared libraries together\n",
                 key);
    std::abort();
  }
  return true;
}

}  // namespace lockplace::detail
