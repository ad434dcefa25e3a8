#pragma once

#include <cstdint>
#include <deque>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/internal/journal.pb.h"

namespace slotstore::internal {

// The epochs that a log has passed through, from which a primary can tell whether a replica's log
// is a prefix of its own, and whether the replica's data may be thrown away.
class EpochHistory {
 public:
  enum class Verdict { kResume, kReplace };

  void Add(const Epoch& epoch);
  // Oldest first; only the latest are kept.
  const std::deque<Epoch>& epochs() const { return epochs_; }
  // Of the latest epoch, if there is one.
  uint64_t term() const { return epochs_.empty() ? 0 : epochs_.back().term(); }
  std::string group() const { return epochs_.empty() ? "" : epochs_.back().group(); }

  // For a replica at `position` in `epoch`, when our own log ends at `last_position`. CANNOT_FOLLOW
  // if following would destroy writes that nobody chose to give up.
  absl::StatusOr<Verdict> Compare(const Epoch& epoch, uint64_t position,
                                  uint64_t last_position) const;

 private:
  std::deque<Epoch> epochs_;
};

}  // namespace slotstore::internal
