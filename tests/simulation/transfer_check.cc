#include "slotstore/tests/simulation/transfer_check.h"

#include <algorithm>

#include "slotstore/internal/transfer.pb.h"

namespace slotstore::simulation {

std::string TransferCheck::Take(uint64_t world_id, const v1::Change& change,
                                const std::multiset<std::string>& destroyed,
                                const std::multiset<std::string>& created) {
  const auto effect = std::ranges::find_if(change.effects(), &v1::Effect::has_transfer_step);
  if (effect == change.effects().end()) return "";
  internal::TransferStep step;
  step.ParseFromString(effect->transfer_step());
  if (step.has_sent()) {
    open_[step.sent().id()].tags = destroyed;
    return "";
  }
  const bool accepts = step.has_received() && step.received().refusal().empty();
  if (!accepts && !step.has_completed() && !step.has_undone())
    return created.empty() ? "" : "objects appear with a refusal";
  const auto found = open_.find(step.received().id() | step.completed() | step.undone());
  if (found == open_.end()) return "a transfer goes on that has ended, or never began";
  Transfer& transfer = found->second;
  if (step.has_completed() && !transfer.arrived) return "a transfer's objects are in no world";
  if (!step.has_completed() && transfer.holder) return "a transfer's objects exist twice";
  if (!step.has_completed() && created != transfer.tags)
    return "other objects arrive than have left";
  transfer.arrived = true;
  transfer.holder = world_id;
  if (!accepts) open_.erase(found);
  return "";
}

void TransferCheck::Forget(uint64_t world_id) {
  for (auto& [id, transfer] : open_) {
    if (transfer.holder == world_id) transfer.holder.reset();
  }
}

}  // namespace slotstore::simulation
