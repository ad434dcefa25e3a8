#include "slotstore/server/balancing/group_chooser.h"

#include <algorithm>
#include <vector>

#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

// A world that is empty now is going to grow, so each counts as the average world on top of its
// data, and as at least this.
constexpr double kLeastExpectedBytes = 64 * limits::kKiB;

}  // namespace

bool TakesWorlds(const GroupView& view) {
  const MemberEntry* primary = view.primary();
  return primary != nullptr && !view.drained() &&
         (primary->goes_on_alone() || view.members.contains(view.holders->standby().id()));
}

std::optional<std::string> GroupChooser::Choose(const GroupViews& views) {
  std::vector<std::pair<const std::string*, const MemberEntry*>> open;
  double worlds = 1;
  double data_bytes = 0;
  bool all_limited = true;
  for (const auto& [name, view] : views) {
    if (!TakesWorlds(view)) continue;
    const MemberEntry& primary = *open.emplace_back(&name, view.primary()).second;
    worlds += static_cast<double>(primary.worlds());
    data_bytes += static_cast<double>(primary.data_bytes());
    all_limited &= primary.max_memory_bytes() != 0;
  }
  const double expected_bytes = std::max(data_bytes / worlds, kLeastExpectedBytes);

  const std::string* best = nullptr;
  std::pair<bool, double> least;
  const MutexLock lock(mutex_);
  for (const auto& [name, primary] : open) {
    Sent& sent = sent_[*name];
    const uint64_t now = primary->worlds();
    sent.since -= std::min(sent.since, now < sent.reported ? sent.since : now - sent.reported);
    sent.reported = now;
    const double used = static_cast<double>(primary->data_bytes()) +
                        expected_bytes * static_cast<double>(now + sent.since);
    const std::pair fill(
        primary->full(),
        all_limited ? used / static_cast<double>(primary->max_memory_bytes()) : used);
    if (best != nullptr && fill >= least) continue;
    best = name;
    least = fill;
  }
  if (best == nullptr) return std::nullopt;
  ++sent_[*best].since;
  return *best;
}

}  // namespace slotstore::internal
