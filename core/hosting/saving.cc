#include "slotstore/core/hosting/saving.h"

#include <xxhash.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/savegame/partial_world.h"

namespace slotstore::internal {
namespace {

absl::Status CheckLabel(const v1::SaveLabel& label) {
  if (std::max(label.game_version().size(), label.title().size()) > limits::kNameBytes) {
    return Error(Reason::kLimitExceeded, "a savegame's title and game version have at most ",
                 limits::kNameBytes, " bytes each");
  }
  if (label.thumbnail().size() <= limits::kThumbnailBytes) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a thumbnail has at most ", limits::kThumbnailBytes,
               " bytes");
}

}  // namespace

absl::StatusOr<SavePlan> PlanSave(const WorldInstance& instance, std::string_view name,
                                  const v1::SaveRequest& request, uint64_t now_unix_ms) {
  SLOTSTORE_RETURN_IF_ERROR(CheckLabel(request.label()));
  const World& world = instance.world();
  SavePlan plan;
  plan.header.set_world(std::string(name));
  plan.header.set_revision(world.revision());
  plan.header.set_history_id(instance.ancestry().history_id);
  if (request.has_label()) *plan.header.mutable_label() = request.label();
  // Otherwise it is left out, so that two saves of one revision are the same bytes.
  if (request.has_label() || world.next_expiry_unix_ms() != UINT64_MAX)
    plan.header.set_saved_unix_ms(now_unix_ms);
  if (!request.has_roots() && request.stop_at().empty()) return plan;

  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<AnyHandle> objects,
                             CollectObjects(world, {request.roots(), request.stop_at()}));
  SLOTSTORE_ASSIGN_OR_RETURN(plan.part, CopyObjects(world, objects));
  // A world that is loaded from the file would issue handles that other objects have here.
  const uint64_t seed = plan.header.history_id() + world.revision();
  plan.header.set_history_id(
      XXH3_64bits_withSeed(objects.data(), objects.size() * sizeof(AnyHandle), seed) | 1);
  return plan;
}

}  // namespace slotstore::internal
