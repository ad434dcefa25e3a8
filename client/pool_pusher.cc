#include "slotstore/client/pool_pusher.h"

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::internal {

absl::StatusOr<RecordPusher::Records> RecordPusher::ReadStore(uint8_t pool_id) {
  pool_.id = pool_id;
  absl::StatusOr<v1::Pool> pool = client_.GetPool(pool_.name);
  if (ReasonOf(pool.status()) == Reason::kPoolNotFound) {
    SLOTSTORE_RETURN_IF_ERROR(client_.CreatePool(pool_).status());
    pool = client_.GetPool(pool_.name);
  }
  SLOTSTORE_RETURN_IF_ERROR(pool.status());
  if (pool->id() != pool_id || pool->type() != pool_.type) {
    return Error(Reason::kWrongType, "pool ", Quote(pool_.name), " is ", pool->type(), " with id ",
                 pool->id(), ", and the embedded pool is ", pool_.type, " with id ", pool_id);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const PoolType type, PoolType::Parse(*pool));
  SLOTSTORE_RETURN_IF_ERROR(WithContext(type.CheckFields(shape_), "pool " + Quote(pool_.name)));
  Records stored;
  ListOptions options{.page_size = limits::kPageObjects,
                      .include_attributes = true,
                      .include_unissued_generation = true};
  for (bool more = true; more;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Objects page, client_.List(pool_.name, options));
    for (const Objects::Object object : page) {
      stored.handles.push_back(options.after = object.handle);
      stored.zones.push_back(object.attributes.zone);
      stored.data += object.value;
    }
    stored.unissued_generation = page.unissued_generation();
    more = page.more();
    revision_ = page.world_revision();
  }
  return stored;
}

absl::StatusOr<const RecordPusher::Records*> RecordPusher::Pull(uint8_t pool_id) {
  SLOTSTORE_ASSIGN_OR_RETURN(pushed_, ReadStore(pool_id));
  if (pushed_->unissued_generation > kMaxGeneration) {
    return Error(Reason::kPoolFull,
                 "a slot of the store's pool has used its last generation, so an embedded pool "
                 "cannot tell which handles are new; move the objects to a pool with another id");
  }
  if (options_.owner == 0) return &*pushed_;
  Batch claim;
  for (const AnyHandle handle : pushed_->handles) claim.Set(handle, {.owner = options_.owner});
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, client_.Commit(std::move(claim)));
  revision_ = result.revision;
  return &*pushed_;
}

absl::Status RecordPusher::Stage(uint8_t pool_id, Records now, Batch& batch) {
  if (!pushed_) {
    SLOTSTORE_ASSIGN_OR_RETURN(pushed_, ReadStore(pool_id));
  }
  const Records before = *std::exchange(pushed_, std::nullopt);
  const auto record = [&](const Records& records, size_t i) {
    return std::string_view(records.data).substr(i * record_bytes_, record_bytes_);
  };
  // Each kind of write comes together, which keeps the batch in few columns.
  std::vector<size_t> created, updated, moved;
  size_t old = 0;
  for (size_t i = 0; i < now.handles.size(); ++i) {
    const AnyHandle handle = now.handles[i];
    for (; old < before.handles.size() && before.handles[old].index() <= handle.index() &&
           before.handles[old] != handle;
         ++old) {
      batch.Destroy(before.handles[old]);
    }
    if (old == before.handles.size() || before.handles[old] != handle) {
      created.push_back(i);
      continue;
    }
    if (record(before, old) != record(now, i)) updated.push_back(i);
    if (before.zones[old++] != now.zones[i]) moved.push_back(i);
  }
  for (; old < before.handles.size(); ++old) batch.Destroy(before.handles[old]);
  for (const size_t i : updated) batch.AddUpdate(now.handles[i], record(now, i), {}, shape_);
  for (const size_t i : moved) batch.Set(now.handles[i], {.zone = now.zones[i]});
  for (CreateOptions options = options_; const size_t i : created) {
    options.handle = now.handles[i];
    options.zone = now.zones[i];
    batch.AddCreate(pool_.name, record(now, i), options, shape_);
  }
  staged_ = std::move(now);
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> RecordPusher::Push(uint8_t pool_id, Records now) {
  Batch batch;
  SLOTSTORE_RETURN_IF_ERROR(Stage(pool_id, std::move(now), batch));
  if (!batch.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, client_.Commit(std::move(batch)));
    revision_ = result.revision;
  }
  Committed();
  return revision_;
}

}  // namespace slotstore::internal
