// How to lock a mutex of any type.
//
// A set of names is a type with six static functions, each of which returns a callable that is
// valid on just the mutexes that have that operation.
#pragma once

#include <cerrno>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "../lock_mode.h"
#include "platform.h"

// Declares `name`, the operations of a mutex whose member functions the runtime does not know.
// A try-lock must return bool, true on success.
#define LP_OPERATIONS(name, ...)              \
  LP_DETAIL_NAMES(name##_names, __VA_ARGS__); \
  [[maybe_unused]] static constexpr name##_names name {}
// Stands for an operation that the mutex lacks.
#define LP_NONE lockplace_no_such_operation

#define LP_DETAIL_NAMES(type, lock, unlock, try_lock, lock_shared, unlock_shared, try_shared) \
  struct type {                                                                               \
    LP_DETAIL_NAME(Lock, lp_mutex.lock())                                                     \
    LP_DETAIL_NAME(Unlock, lp_mutex.unlock())                                                 \
    LP_DETAIL_NAME(TryLock, lp_mutex.try_lock())                                              \
    LP_DETAIL_NAME(LockShared, lp_mutex.lock_shared())                                        \
    LP_DETAIL_NAME(UnlockShared, lp_mutex.unlock_shared())                                    \
    LP_DETAIL_NAME(TryLockShared, lp_mutex.try_shared())                                      \
  }
// A generic lambda, because a local class cannot have a member template.
#define LP_DETAIL_NAME(operation, call)                                                \
  static auto operation() {                                                            \
    return [](auto& lp_mutex) LP_DETAIL_UNANALYSED -> decltype(call) { return call; }; \
  }

namespace lockplace::detail {

LP_DETAIL_NAMES(StandardNames, lock, unlock, try_lock, lock_shared, unlock_shared, try_lock_shared);
LP_DETAIL_NAMES(AbseilNames, Lock, Unlock, TryLock, ReaderLock, ReaderUnlock, ReaderTryLock);

// The overloads for pthread's locks.
struct Posix {
#ifdef LP_DETAIL_POSIX
  static void Check(int error) {
    if (error != 0)
      Die("a pthread lock could not be taken; check that it is initialised and that "
          "this thread does not hold it outside the transaction");
  }
  static bool Tried(int error) {
    if (error != EBUSY && error != EAGAIN) Check(error);
    return error == 0;
  }

  static void Lock(pthread_mutex_t* m) LP_DETAIL_UNANALYSED { Check(pthread_mutex_lock(m)); }
  static void Unlock(pthread_mutex_t* m) LP_DETAIL_UNANALYSED { pthread_mutex_unlock(m); }
  static bool TryLock(pthread_mutex_t* m) { return Tried(pthread_mutex_trylock(m)); }

  static void Lock(pthread_rwlock_t* m) LP_DETAIL_UNANALYSED { Check(pthread_rwlock_wrlock(m)); }
  static void Unlock(pthread_rwlock_t* m) LP_DETAIL_UNANALYSED { pthread_rwlock_unlock(m); }
  static bool TryLock(pthread_rwlock_t* m) { return Tried(pthread_rwlock_trywrlock(m)); }
  static void LockShared(pthread_rwlock_t* m) LP_DETAIL_UNANALYSED {
    while (!Tried(pthread_rwlock_rdlock(m))) YieldProcessor();  // too many readers
  }
  static void UnlockShared(pthread_rwlock_t* m) { Unlock(m); }
  static bool TryLockShared(pthread_rwlock_t* m) { return Tried(pthread_rwlock_tryrdlock(m)); }

#ifndef __APPLE__
  static void Lock(pthread_spinlock_t* m) LP_DETAIL_UNANALYSED { Check(pthread_spin_lock(m)); }
  static void Unlock(pthread_spinlock_t* m) LP_DETAIL_UNANALYSED { pthread_spin_unlock(m); }
  static bool TryLock(pthread_spinlock_t* m) { return Tried(pthread_spin_trylock(m)); }
#endif
#endif
};

template <class Callable, class Mutex, class = void>
inline constexpr bool kAccepts = false;
template <class Callable, class Mutex>
inline constexpr bool
    kAccepts<Callable, Mutex, decltype(void(std::declval<Callable>()(std::declval<Mutex&>())))> =
        true;

// A try-lock that returns a number may mean success by 0 or by 1, so it does not count.
template <class Callable, class Mutex, class = bool>
inline constexpr bool kTries = false;
template <class Callable, class Mutex>
inline constexpr bool
    kTries<Callable, Mutex, decltype(std::declval<Callable>()(std::declval<Mutex&>()))> = true;

// The names that the runtime knows, chosen for each operation in turn.
#define LP_DETAIL_KNOWN(operation)                                              \
  static auto operation() {                                                     \
    if constexpr (kAccepts<decltype(StandardNames::operation()), Mutex>) {      \
      return StandardNames::operation();                                        \
    } else if constexpr (kAccepts<decltype(AbseilNames::operation()), Mutex>) { \
      return AbseilNames::operation();                                          \
    } else {                                                                    \
      return [](auto& m) -> decltype(PosixFor<decltype(m)>::operation(&m)) {    \
        return PosixFor<decltype(m)>::operation(&m);                            \
      };                                                                        \
    }                                                                           \
  }
template <class Mutex>
using PosixFor = std::conditional_t<std::is_void_v<Mutex>, void, Posix>;
template <class Mutex>
struct KnownNames {
  LP_DETAIL_KNOWN(Lock)
  LP_DETAIL_KNOWN(Unlock)
  LP_DETAIL_KNOWN(TryLock)
  LP_DETAIL_KNOWN(LockShared)
  LP_DETAIL_KNOWN(UnlockShared)
  LP_DETAIL_KNOWN(TryLockShared)
};
#undef LP_DETAIL_KNOWN

// In place of a set of names: use the known ones.
struct Detect {};

template <class Names, class Mutex>
using NamesFor = std::conditional_t<std::is_same_v<Names, Detect>, KnownNames<Mutex>, Names>;

template <class Names, class Mutex>
inline constexpr bool kIsMutex = kAccepts<decltype(NamesFor<Names, Mutex>::Lock()), Mutex> &&
                                 kAccepts<decltype(NamesFor<Names, Mutex>::Unlock()), Mutex>;

template <class Value, class = void>
inline constexpr bool kIsPointer = false;
template <class Value>
inline constexpr bool kIsPointer<Value, decltype(void(*std::declval<Value&>()))> = true;

// The mutex that `value` is, or points to.
template <class Names, class Value>
LP_DETAIL_INLINE inline auto* MutexIn(Value& value) {
  using Plain = std::remove_cv_t<Value>;
  if constexpr (kIsMutex<Names, Plain>) {
    return const_cast<Plain*>(__builtin_addressof(value));
  } else {
    static_assert(kIsPointer<Value>, "lockplace: this is neither a mutex nor a pointer to one");
    auto&& target = *value;
    return MutexIn<Names>(target);
  }
}

// One mode of one type of mutex, with the type erased.
struct Kind {
  void (*lock)(void*);
  bool (*try_lock)(void*);  // null if there is none
  void (*unlock)(void*);
  LockMode mode;
  const Kind* (*in_mode)(LockMode);  // null unless the mutex has all five modes
};

template <class Mutex, class = void>
inline constexpr bool kHasFiveModes = false;
template <class Mutex>
inline constexpr bool
    kHasFiveModes<Mutex, decltype(std::declval<Mutex&>().lock_as(LockMode::kSIX))> = true;

template <class Mutex, class = void>
inline constexpr bool kHasOrderKey = false;
template <class Mutex>
inline constexpr bool kHasOrderKey<Mutex, decltype(void(std::declval<Mutex&>().lock_order_key()))> =
    true;

// One mode of one type of mutex. For a mode that the mutex lacks, the weakest that covers it.
template <class GivenNames, class Mutex, LockMode Wanted>
struct Operations {
  using Names = NamesFor<GivenNames, Mutex>;

  static constexpr bool kFiveModes = kHasFiveModes<Mutex>;
  static constexpr bool kByAddress = !kHasOrderKey<Mutex>;
  static constexpr bool kShared = Covers(LockMode::kS, Wanted) &&
                                  kAccepts<decltype(Names::LockShared()), Mutex> &&
                                  kAccepts<decltype(Names::UnlockShared()), Mutex>;
  static constexpr LockMode kMode = kFiveModes ? Wanted : kShared ? LockMode::kS : LockMode::kX;
  static constexpr bool kCanTry = kShared ? kTries<decltype(Names::TryLockShared()), Mutex>
                                          : kTries<decltype(Names::TryLock()), Mutex>;

  static void Lock(void* mutex) {
    if constexpr (kFiveModes) {
      static_cast<Mutex*>(mutex)->lock_as(kMode);
    } else if constexpr (kShared) {
      Names::LockShared()(*static_cast<Mutex*>(mutex));
    } else {
      Names::Lock()(*static_cast<Mutex*>(mutex));
    }
  }

  static bool TryLock([[maybe_unused]] void* mutex) {
    if constexpr (!kCanTry) {
      return false;
    } else if constexpr (kFiveModes) {
      return static_cast<Mutex*>(mutex)->try_lock_as(kMode);
    } else if constexpr (kShared) {
      return Names::TryLockShared()(*static_cast<Mutex*>(mutex));
    } else {
      return Names::TryLock()(*static_cast<Mutex*>(mutex));
    }
  }

  static void Unlock(void* mutex) {
    if constexpr (kFiveModes) {
      static_cast<Mutex*>(mutex)->unlock_as(kMode);
    } else if constexpr (kShared) {
      Names::UnlockShared()(*static_cast<Mutex*>(mutex));
    } else {
      Names::Unlock()(*static_cast<Mutex*>(mutex));
    }
  }

  // Its place in the order of its lock class.
  static std::uint64_t Key(void* mutex) {
    if constexpr (kHasOrderKey<Mutex>) {
      const auto key = static_cast<Mutex*>(mutex)->lock_order_key();
      static_assert(std::is_integral_v<decltype(key)>, "lock_order_key() must return an integer");
      constexpr std::uint64_t kBias = std::is_signed_v<decltype(key)> ? 1ULL << 63U : 0;
      return static_cast<std::uint64_t>(key) + kBias;
    } else {
      return reinterpret_cast<std::uintptr_t>(mutex);
    }
  }

  static const Kind* InMode([[maybe_unused]] LockMode mode) {
    if constexpr (kFiveModes) {
      const Kind* const kinds[] = {nullptr,
                                   &Operations<GivenNames, Mutex, LockMode::kIS>::kKind,
                                   &Operations<GivenNames, Mutex, LockMode::kIX>::kKind,
                                   &Operations<GivenNames, Mutex, LockMode::kS>::kKind,
                                   &Operations<GivenNames, Mutex, LockMode::kSIX>::kKind,
                                   &Operations<GivenNames, Mutex, LockMode::kX>::kKind};
      return kinds[IndexOf(mode)];
    } else {
      return nullptr;
    }
  }

  static constexpr Kind kKind = {&Lock, kCanTry ? &TryLock : nullptr, &Unlock, kMode,
                                 kFiveModes ? &InMode : nullptr};
};

}  // namespace lockplace::detail
