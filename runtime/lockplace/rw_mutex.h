// A reader-writer mutex of one 64-bit word: SharedLockable, constant-initialised, not recursive,
// for the threads of one process. It may be destroyed as soon as it is unlocked.
//
// A waiter spins briefly, then sleeps. Running threads may overtake sleepers, which keeps the
// lock busy, but nobody starves:
// - A writer that finds readers sets kWriterPending, which keeps new readers out.
// - A waiter that wakes and loses a few times draws a ticket. While any ticket is out, the lock
//   goes to ticket holders alone, in order.
//
// No wake-up is lost, because a thread sleeps only on a value that obliges another to wake it: the
// low half shows its sleeper bit and what blocks it; the high half shows an earlier ticket.
#pragma once

#include <cstdint>

#include "detail/platform.h"

#ifdef LP_DETAIL_UNDER_TSAN
#define LP_DETAIL_TSAN(call) call
#include <sanitizer/tsan_interface.h>
#else
#define LP_DETAIL_TSAN(call)
#endif

namespace lockplace {

class LP_DETAIL_CLANG(capability("mutex")) RwMutex {
 public:
  constexpr RwMutex() noexcept = default;
  RwMutex(const RwMutex&) = delete;
  RwMutex& operator=(const RwMutex&) = delete;

  void lock() noexcept LP_DETAIL_CLANG(acquire_capability()) LP_DETAIL_UNANALYSED {
    LP_DETAIL_TSAN(__tsan_mutex_pre_lock(this, 0));
    Word seen = 0;
    if (!LP_DETAIL_LIKELY(Replace(seen, kWriter))) Wait(true);
    LP_DETAIL_TSAN(__tsan_mutex_post_lock(this, 0, 0));
  }

  bool try_lock() noexcept LP_DETAIL_CLANG(try_acquire_capability(true)) LP_DETAIL_UNANALYSED {
    LP_DETAIL_TSAN(__tsan_mutex_pre_lock(this, __tsan_mutex_try_lock));
    const bool taken = TryEnter(true);
    LP_DETAIL_TSAN(__tsan_mutex_post_lock(
        this, __tsan_mutex_try_lock | (taken ? 0 : __tsan_mutex_try_lock_failed), 0));
    return taken;
  }

  void unlock() noexcept LP_DETAIL_CLANG(release_capability()) LP_DETAIL_UNANALYSED {
    LP_DETAIL_TSAN(__tsan_mutex_pre_unlock(this, 0));
    Word seen = kWriter;
    if (!LP_DETAIL_LIKELY(Replace(seen, 0))) UnlockAndWake(seen);
    LP_DETAIL_TSAN(__tsan_mutex_post_unlock(this, 0));
  }

  void lock_shared() noexcept LP_DETAIL_CLANG(acquire_shared_capability()) LP_DETAIL_UNANALYSED {
    LP_DETAIL_TSAN(__tsan_mutex_pre_lock(this, __tsan_mutex_read_lock));
    // Counting itself in first cannot fail against other readers, as a compare-and-swap would.
    if (!LP_DETAIL_LIKELY(Admits(__atomic_fetch_add(&word_, kReader, __ATOMIC_ACQUIRE), false))) {
      DropReader();
      Wait(false);
    }
    LP_DETAIL_TSAN(__tsan_mutex_post_lock(this, __tsan_mutex_read_lock, 0));
  }

  bool try_lock_shared() noexcept
      LP_DETAIL_CLANG(try_acquire_shared_capability(true)) LP_DETAIL_UNANALYSED {
    LP_DETAIL_TSAN(const unsigned flags = __tsan_mutex_try_lock | __tsan_mutex_read_lock);
    LP_DETAIL_TSAN(__tsan_mutex_pre_lock(this, flags));
    const bool taken = TryEnter(false);
    LP_DETAIL_TSAN(
        __tsan_mutex_post_lock(this, flags | (taken ? 0 : __tsan_mutex_try_lock_failed), 0));
    return taken;
  }

  void unlock_shared() noexcept LP_DETAIL_CLANG(release_shared_capability()) LP_DETAIL_UNANALYSED {
    LP_DETAIL_TSAN(__tsan_mutex_pre_unlock(this, __tsan_mutex_read_lock));
    DropReader();
    LP_DETAIL_TSAN(__tsan_mutex_post_unlock(this, __tsan_mutex_read_lock));
  }

  // For negative capabilities: LP_REQUIRES(!mutex).
  const RwMutex& operator!() const noexcept { return *this; }

 private:
  using Word = std::uint64_t;

  // The low half. Each sleeper bit is also the channel that its sleepers wait on.
  static constexpr std::uint32_t kWriter = 1;
  static constexpr std::uint32_t kWriterPending = 2;
  static constexpr std::uint32_t kTicketsOut = 4;
  static constexpr std::uint32_t kReadersAsleep = 8;
  static constexpr std::uint32_t kWritersAsleep = 16;
  static constexpr std::uint32_t kHeadAsleep = 32;  // the holder of the ticket being served
  static constexpr std::uint32_t kReader = 64;
  static constexpr std::uint32_t kReaders = ~(kReader - 1);
  // The high half: two 16-bit counters, both zero while no ticket is out.
  static constexpr unsigned kServedShift = 32;
  static constexpr unsigned kDrawnShift = 48;

  static constexpr int kEveryone = INT32_MAX;
  static constexpr std::uint32_t kLongestPause = 32;
  static constexpr unsigned kYields = 4;
  // A waiter draws a ticket after four sleeps, or 64 tries at sleeping on a word that changed.
  static constexpr unsigned kPatience = 64;
  static constexpr unsigned kSleepCost = 16;

  static constexpr Word Without(Word word, Word bits) { return word & ~bits; }
  static constexpr std::uint16_t Served(Word word) {
    return static_cast<std::uint16_t>(word >> kServedShift);
  }
  static constexpr std::uint16_t Drawn(Word word) {
    return static_cast<std::uint16_t>(word >> kDrawnShift);
  }
  static constexpr std::uint32_t Low(Word word) { return static_cast<std::uint32_t>(word); }
  static constexpr std::uint32_t High(Word word) { return Low(word >> 32U); }
  static constexpr std::uint32_t TicketChannel(std::uint16_t ticket) { return 1U << ticket % 32U; }

  // Whether a thread with no ticket may enter.
  static constexpr bool Admits(Word word, bool writer) {
    return (word & (kWriter | kTicketsOut | (writer ? kReaders : kWriterPending))) == 0;
  }
  static constexpr Word Entered(Word word, bool writer) {
    return writer ? Without(word, kWriterPending) | kWriter : word + kReader;
  }

  const void* Half(bool high) const noexcept {
    const bool second = high == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
    return reinterpret_cast<const char*>(&word_) + (second ? 4 : 0);
  }
  Word Load() const noexcept { return __atomic_load_n(&word_, __ATOMIC_RELAXED); }
  // On failure, `seen` becomes the present value.
  bool Replace(Word& seen, Word wanted) noexcept {
    return __atomic_compare_exchange_n(&word_, &seen, wanted, false, __ATOMIC_ACQ_REL,
                                       __ATOMIC_RELAXED);
  }

  bool TryEnter(bool writer) noexcept {
    for (Word seen = Load(); Admits(seen, writer);) {
      if (Replace(seen, Entered(seen, writer))) return true;
    }
    return false;
  }

  void DropReader() noexcept {
    const Word before = __atomic_fetch_sub(&word_, kReader, __ATOMIC_RELEASE);
    if (LP_DETAIL_LIKELY((before & (kWritersAsleep | kHeadAsleep)) == 0)) return;
    if ((before & (kReaders | kWriter)) != kReader) return;
    Wake(before & ((before & kTicketsOut) != 0 ? kHeadAsleep : kWritersAsleep));
  }

  LP_DETAIL_OUTLINE void UnlockAndWake(Word seen) noexcept {
    Word sleepers = 0;
    do {
      sleepers = seen & ((seen & kTicketsOut) != 0 ? kHeadAsleep : kReadersAsleep | kWritersAsleep);
    } while (!Replace(seen, Without(seen, kWriter | sleepers)));
    Wake(sleepers);
  }

  LP_DETAIL_OUTLINE void Wake(Word sleepers) const noexcept {
    if ((sleepers & kHeadAsleep) != 0) detail::WakeOn(Half(false), 1, kHeadAsleep);
    if ((sleepers & kReadersAsleep) != 0) detail::WakeOn(Half(false), kEveryone, kReadersAsleep);
    if ((sleepers & kWritersAsleep) != 0) detail::WakeOn(Half(false), 1, kWritersAsleep);
  }

  // Spins, with growing pauses, until the lock is taken or it is time to sleep.
  bool Spin(bool writer, Word set_on_entry) noexcept {
    std::uint32_t pause = 1;
    for (unsigned yields = 0; yields < kYields;) {
      Word seen = Load();
      if (Admits(seen, writer)) {
        if (Replace(seen, Entered(seen, writer) | set_on_entry)) return true;
      } else if (writer && (seen & (kWriter | kWriterPending | kTicketsOut)) == 0) {
        Replace(seen, seen | kWriterPending);
      }
      if (pause <= kLongestPause) {
        detail::Pause(pause);
        pause *= 2;
      } else {
        detail::YieldProcessor();
        ++yields;
      }
    }
    return false;
  }

  LP_DETAIL_OUTLINE void Wait(bool writer) noexcept {
    const std::uint32_t asleep = writer ? kWritersAsleep : kReadersAsleep;
    // Writers are woken one at a time, so one that slept sets the bit again for the others.
    Word owed = 0;
    for (unsigned lost = 0; lost < kPatience; ++lost) {
      if (Spin(writer, owed)) return;
      Word seen = Load();
      if (Admits(seen, writer)) continue;
      const bool behind_readers = writer && (seen & (kWriter | kTicketsOut)) == 0;
      const Word marked = seen | asleep | (behind_readers ? kWriterPending : 0);
      if (!Replace(seen, marked)) continue;
      if (detail::SleepOn(Half(false), Low(marked), asleep)) lost += kSleepCost - 1;
      owed = asleep & kWritersAsleep;
    }
    WaitInLine(writer, owed);
  }

  void WaitInLine(bool writer, Word owed) noexcept {
    Word seen = Load();
    while (!Replace(seen, (seen + (Word{1} << kDrawnShift)) | kTicketsOut | owed)) {
    }
    const std::uint16_t ticket = Drawn(seen);
    while (Served(seen = Load()) != ticket) {
      detail::SleepOn(Half(true), High(seen), TicketChannel(ticket));
    }
    while (!EnterAsHead(writer, static_cast<std::uint16_t>(ticket + 1))) {
    }
  }

  // One try by the holder of the ticket being served; it sleeps if the lock is held against it.
  bool EnterAsHead(bool writer, std::uint16_t next) noexcept {
    Word seen = Load();
    if ((seen & (kWriter | (writer ? kReaders : 0))) != 0) {
      const Word marked = seen | kHeadAsleep;
      if (Replace(seen, marked)) detail::SleepOn(Half(false), Low(marked), kHeadAsleep);
      return false;
    }
    const Word low = Without(Low(Entered(seen, writer)), kHeadAsleep);
    if (Drawn(seen) != next) {
      if (!Replace(seen, low | Word{next} << kServedShift | Word{Drawn(seen)} << kDrawnShift)) {
        return false;
      }
      detail::WakeOn(Half(true), kEveryone, TicketChannel(next));
      return true;
    }
    // The line is empty. A writer wakes those with no ticket when it unlocks; a reader does now.
    const Word sleepers = writer ? 0 : seen & (kReadersAsleep | kWritersAsleep);
    if (!Replace(seen, Without(low, kTicketsOut | sleepers))) return false;
    Wake(sleepers);
    return true;
  }

  alignas(8) Word word_ = 0;
};

}  // namespace lockplace
