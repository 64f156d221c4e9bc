// The guard of a build rewritten with --instrument. It measures each transaction, and the process
// writes a profile when it exits. Thread-safe. See docs/reference/profiles.md.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>

#include "detail/profile_counts.h"
#include "detail/profile_file.h"
#include "detail/slot_meter.h"
#include "lockplace.h"

namespace lockplace {

// One transaction, with the name of the lock class of each slot. Its counts outlive it.
class Site {
 public:
  Site(const char* name, std::uint64_t fingerprint, std::initializer_list<const char*> classes)
      : counts_(detail::RegisterSite(name, fingerprint, classes)) {}

 private:
  template <std::size_t Slots>
  friend class ProfiledGuard;

  detail::SiteCounts& counts_;
};

// The meters are the first base, so they outlive the locks that they measure.
template <std::size_t Slots>
class ProfiledGuard : private detail::RunMeters<Slots>,
                      public detail::BasicGuard<Slots, detail::SlotMeters> {
 public:
  explicit ProfiledGuard(Site& site) noexcept
      : detail::RunMeters<Slots>(site.counts_),
        detail::BasicGuard<Slots, detail::SlotMeters>(this->Meters()) {}
};

namespace detail {
// One in each translation unit, ahead of the user's own static objects.
static const ProfileWriter kProfileWriter;
}  // namespace detail

}  // namespace lockplace
