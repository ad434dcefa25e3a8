#include "slotstore/server/log/epoch_history.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr size_t kKeptEpochs = 1000;

}  // namespace

void EpochHistory::Add(const Epoch& epoch) {
  epochs_.push_back(epoch);
  if (epochs_.size() > kKeptEpochs) epochs_.pop_front();
}

absl::StatusOr<EpochHistory::Verdict> EpochHistory::Compare(const Epoch& epoch, uint64_t position,
                                                            uint64_t last_position) const {
  const Epoch& ours = epochs_.back();
  if (epoch.store_id() != ours.store_id()) {
    return Error(Reason::kCannotFollow,
                 "the primary is empty or unrelated: its data did not grow from the replica's");
  }
  if (epoch.term() > ours.term()) {
    return Error(
        Reason::kCannotFollow,
        "the primary has been superseded: the replica's data comes from a later promotion");
  }

  const auto shared = std::find_if(epochs_.begin(), epochs_.end(),
                                   [&](const Epoch& each) { return each.id() == epoch.id(); });
  bool given_up = epoch.term() < ours.term();
  if (shared != epochs_.end()) {
    const auto next = std::next(shared);
    if (position <= (next == epochs_.end() ? last_position : next->first_position() - 1)) {
      return Verdict::kResume;
    }
    given_up |= next != epochs_.end() && next->lossy();
  } else {
    given_up |= position < epochs_.front().first_position();
  }
  if (given_up) return Verdict::kReplace;
  return Error(Reason::kCannotFollow,
               "the replica holds writes that the primary lacks, as after restoring a backup");
}

}  // namespace slotstore::internal
