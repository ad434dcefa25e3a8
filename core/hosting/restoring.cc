#include "slotstore/core/hosting/restoring.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/hosting/loading.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/savegame/partial_world.h"

namespace slotstore::internal {
namespace {

Savegame WithHeaderOf(const WorldThen& then, std::unique_ptr<World> world) {
  Savegame savegame{.world = std::move(world),
                    .stated_history_id = then.instance.ancestry().history_id};
  savegame.header.set_world(std::string(then.name));
  savegame.header.set_revision(then.instance.world().revision());
  savegame.header.set_history_id(savegame.stated_history_id);
  savegame.header.set_saved_unix_ms(then.unix_ms);
  return savegame;
}

}  // namespace

absl::StatusOr<Savegame> SavegameOf(const WorldThen& then, size_t max_bytes) {
  const World& past = then.instance.world();
  if (past.memory_bytes() > max_bytes)
    return Error(Reason::kLimitExceeded, "the past needs more memory than --max-memory leaves");
  auto copy = std::make_unique<World>(past.revision());
  Snapshot snapshot(past, {.purpose = Snapshot::Purpose::kSavegame, .frozen = true});
  SLOTSTORE_RETURN_IF_ERROR(
      snapshot.ForEachPart([&](const v1::Change& part) { return copy->Apply(part, nullptr); }));
  SLOTSTORE_RETURN_IF_ERROR(copy->CheckUniqueKeys());
  return WithHeaderOf(then, std::move(copy));
}

absl::StatusOr<v1::CommitRequest> PlanRestore(const WorldThen& then, const WorldInstance& present,
                                              const v1::LoadRequest& request, uint64_t now_unix_ms,
                                              v1::LoadResponse& response) {
  if (then.instance.ancestry().history_id != present.ancestry().history_id) {
    return Error(Reason::kHistoryChanged,
                 "the world had another history id then, so only all of it can be brought back");
  }
  const World& past = then.instance.world();
  const World& world = present.world();
  const bool deep = request.from_past().deep();
  SLOTSTORE_ASSIGN_OR_RETURN(
      const std::vector<AnyHandle> objects,
      CollectObjects(
          past, {.roots = request.from_past().objects(),
                 .stop_at = v1::SaveRequest::default_instance().stop_at(),
                 .with_cascades = deep,
                 .max_objects = limits::kTransferObjects,
                 .follows = [&](AnyHandle each) { return deep && world.Find(each) == nullptr; }}));
  SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<World> part,
                             CopyObjects(past, objects, limits::kTransferBytes));
  Savegame savegame = WithHeaderOf(then, std::move(part));
  if (std::ranges::any_of(objects, [&](AnyHandle each) { return world.Find(each) == nullptr; }))
    SLOTSTORE_RETURN_IF_ERROR(CheckNoneHaveLeft(present, then.name, request, savegame));
  RestartTimesToLive(request, now_unix_ms, savegame);
  SLOTSTORE_RETURN_IF_ERROR(MigrateForMerge(*savegame.world, TargetPoolsOf(world),
                                            {.related = true, .changes = request.changes()}));
  response.Clear();
  response.set_objects(objects.size());
  return PlanRestoreObjects(*savegame.world, world, response);
}

}  // namespace slotstore::internal
