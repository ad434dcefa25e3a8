#include "slotstore/core/hosting/world_instance.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

void WorldInstance::FillHeader(v1::Header& header) const {
  header.set_revision(world_->revision());
  header.set_history_id(ancestry_.history_id);
}

absl::StatusOr<Committed> WorldInstance::Commit(v1::CommitRequest& request,
                                                const CommitContext& context) {
  absl::StatusOr<Committed> committed = internal::Commit(*world_, request, context);
  if (committed.ok()) FillHeader(*committed->response.mutable_header());
  return committed;
}

absl::StatusOr<Ancestry> WorldInstance::PrepareLoad(Savegame& savegame, uint64_t new_history_id,
                                                    bool takes_rules) const {
  const Ancestry ancestry = ancestry_.AfterLoading(savegame.header, *world_, new_history_id);
  World& loaded = *savegame.world;
  SLOTSTORE_RETURN_IF_ERROR(
      FitSuccessor(loaded, RevisionAfterLoading(loaded, *world_), ancestry, takes_rules));
  return ancestry;
}

absl::Status WorldInstance::FitSuccessor(World& loaded, uint64_t revision, const Ancestry& ancestry,
                                         bool takes_rules) const {
  return loaded.Succeed(*world_, revision, ancestry.history_id == ancestry_.history_id,
                        takes_rules);
}

std::unique_ptr<World> WorldInstance::Replace(std::unique_ptr<World> world,
                                              const Ancestry& ancestry) {
  ancestry_ = ancestry;
  if (world) world_.swap(world);
  return world;
}

}  // namespace slotstore::internal
