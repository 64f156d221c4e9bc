// What the runtime needs of the compiler and the operating system. It keeps clear of heavy headers
// and of <unistd.h>, whose names would land in every user's file.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>

#if __has_include(<pthread.h>)
#define LP_DETAIL_POSIX 1
#include <pthread.h>
#include <sched.h>
#include <time.h>
#else
#include <chrono>
#include <thread>
#endif

#if defined(__linux__) && !defined(LP_DETAIL_NO_FUTEX)
#include <sys/syscall.h>
#endif

#ifdef __clang__
#define LP_DETAIL_CLANG(attribute) __attribute__((attribute))
#else
#define LP_DETAIL_CLANG(attribute)
#endif
#define LP_DETAIL_UNANALYSED LP_DETAIL_CLANG(no_thread_safety_analysis)

#if defined(__SANITIZE_THREAD__)
#define LP_DETAIL_UNDER_TSAN 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define LP_DETAIL_UNDER_TSAN 1
#endif
#endif

#ifdef __OPTIMIZE__
#define LP_DETAIL_INLINE __attribute__((always_inline))
#else
#define LP_DETAIL_INLINE
#endif
#define LP_DETAIL_OUTLINE __attribute__((noinline))
#define LP_DETAIL_LIKELY(condition) __builtin_expect(static_cast<bool>(condition), true)

// For an inline variable that shared libraries must share, whatever -fvisibility says.
#define LP_DETAIL_ONE_PER_PROCESS __attribute__((visibility("default")))

namespace lockplace::detail {

[[noreturn]] __attribute__((cold)) inline void Die(const char* message) noexcept {
  std::fprintf(stderr, "lockplace: %s\n", message);
  std::abort();
}

inline void Pause(std::uint32_t times) noexcept {
  for (; times != 0; --times) {
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#else
    __asm__ volatile("");
#endif
  }
}

inline void YieldProcessor() noexcept {
#ifdef LP_DETAIL_POSIX
  sched_yield();
#else
  std::this_thread::yield();
#endif
}

// For less than a second.
inline void SleepFor(std::uint32_t microseconds) {
#ifdef LP_DETAIL_POSIX
  timespec time{};
  time.tv_nsec = static_cast<long>(microseconds) * 1000;
  nanosleep(&time, nullptr);
#else
  std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
#endif
}

// A different sequence on each thread.
inline std::uint32_t Random() noexcept {
  static thread_local std::uint64_t state = 0;
  state = state * 6364136223846793005U + (reinterpret_cast<std::uintptr_t>(&state) | 1U);
  return static_cast<std::uint32_t>(state >> 33U);
}

// Waits a random time that grows with `attempt`, so that rivals fall out of step.
inline void BackOff(std::uint32_t attempt) {
  const std::uint32_t random = Random();
  if (attempt < 6) {
    Pause(1 + random % (8U << attempt));
  } else if (attempt < 10) {
    YieldProcessor();
  } else {
    SleepFor(1 + random % (attempt < 16 ? 16U << (attempt - 10) : 1024U));
  }
}

// SleepOn sleeps while the 32 bits at `word` equal `expected`, until a WakeOn of that word names
// one of its `channels`. It may return early, and says whether it slept. WakeOn does not touch the
// word, which may be gone by then.
#if defined(SYS_futex) && !defined(LP_DETAIL_NO_FUTEX)

LP_DETAIL_ONE_PER_PROCESS long SystemCall(long number, ...) noexcept __asm__("syscall");

inline bool SleepOn(const void* word, std::uint32_t expected, std::uint32_t channels) noexcept {
  constexpr long kWaitBitsetPrivate = 128 + 9;
  return SystemCall(SYS_futex, word, kWaitBitsetPrivate, expected, nullptr, nullptr, channels) == 0;
}

// SleepOn for every channel, and for at most about `nanoseconds`.
inline void SleepOnFor(const void* word, std::uint32_t expected,
                       std::int64_t nanoseconds) noexcept {
  constexpr long kWaitPrivate = 128;
  constexpr std::int64_t kLongest = 999'999'999;
  const long time[2] = {0, static_cast<long>(nanoseconds < kLongest ? nanoseconds : kLongest)};
  SystemCall(SYS_futex, word, kWaitPrivate, expected, time);
}

inline void WakeOn(const void* word, int count, std::uint32_t channels) noexcept {
  constexpr long kWakeBitsetPrivate = 128 + 10;
  SystemCall(SYS_futex, word, kWakeBitsetPrivate, count, nullptr, nullptr, channels);
}

#else

inline bool SleepOn(const void*, std::uint32_t, std::uint32_t) noexcept {
  SleepFor(50);
  return true;
}

inline void SleepOnFor(const void*, std::uint32_t, std::int64_t) noexcept { SleepFor(50); }

inline void WakeOn(const void*, int, std::uint32_t) noexcept {}

#endif

}  // namespace lockplace::detail
