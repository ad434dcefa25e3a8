#include "slotstore/core/world/read.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/values.h"

namespace slotstore::internal {
namespace {

constexpr size_t kDefaultPageObjects = 1000;
constexpr size_t kPageBytes = limits::kMiB;

}  // namespace

absl::Status Get(const World& world, const v1::GetRequest& request, size_t max_bytes,
                 v1::GetResponse& response) {
  const v1::Targets& targets = request.targets();
  if (CountOf(targets) > limits::kBatchObjects) {
    return Error(Reason::kLimitExceeded, "the read asks for ", CountOf(targets),
                 " objects; the limit is ", limits::kBatchObjects);
  }
  const auto count = static_cast<int>(CountOf(targets));
  v1::Values& values = *response.mutable_values();
  response.mutable_revisions()->Reserve(count);
  if (!request.omit_values()) values.mutable_lengths()->Reserve(count);

  size_t name_bytes = 0;
  for (int i = 0; i < count; ++i) {
    const int name_position = i - targets.handles_size();
    AnyHandle handle;
    if (name_position < 0) {
      world.PrefetchAhead(targets.handles(), i);
      handle = AnyHandle::FromBits(targets.handles(i));
    } else {
      handle = world.HandleNamed(targets.names(name_position));
      response.add_named_handles(handle.bits());
    }

    const std::byte* cell = world.Find(handle);
    if (cell == nullptr) {
      if (!request.allow_missing()) {
        return AtItem(name_position < 0 ? world.ExplainMissing(handle)
                                        : world.Resolve(targets.names(name_position)).status(),
                      i);
      }
      response.add_revisions(0);
      if (!request.omit_values()) values.add_lengths(0);
      if (request.include_names()) response.add_names();
      continue;
    }

    const ObjectPool& pool = *world.PoolWithId(handle.pool());
    response.add_revisions(pool.RevisionOf(cell));
    if (!request.omit_values()) pool.AppendValueTo(cell, values);
    if (request.include_names()) {
      name_bytes += response.add_names()->assign(pool.NameAt(handle.index())).size();
    }
    if (values.data().size() + name_bytes > max_bytes) {
      return Error(Reason::kLimitExceeded, "the values come to more than ", max_bytes,
                   " bytes, the limit for this call");
    }
    // Values tend to be alike, so the first one gives a guess that saves regrowing the column.
    if (i == 0) values.mutable_data()->reserve(std::min(values.data().size() * count, kPageBytes));
  }
  return absl::OkStatus();
}

absl::Status List(const World& world, const v1::ListRequest& request, v1::ListResponse& response) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(request.pool()));
  const SlotTable& slots = pool->slots();
  uint32_t index = 0;
  if (const auto after = AnyHandle::FromBits(request.after())) {
    if (!CheckWellFormed(after).ok() || after.pool() != pool->id()) {
      return slots.ExplainMissing(after);
    }
    index = after.index() + 1;
  }
  const size_t page_size = request.page_size() == 0
                               ? kDefaultPageObjects
                               : std::min<size_t>(request.page_size(), limits::kPageObjects);
  size_t name_bytes = 0;
  for (index = slots.NextLive(index);
       index != SlotTable::kEnd && static_cast<size_t>(response.handles_size()) < page_size &&
       response.values().data().size() + name_bytes < kPageBytes;
       index = slots.NextLive(index + 1)) {
    const AnyHandle handle = slots.HandleAt(index);
    const std::byte* cell = slots.Find(handle);
    response.add_handles(handle.bits());
    response.add_revisions(pool->RevisionOf(cell));
    if (request.include_values()) pool->AppendValueTo(cell, *response.mutable_values());
    if (request.include_names()) {
      name_bytes += response.add_names()->assign(pool->NameAt(index)).size();
    }
  }
  response.set_more(index != SlotTable::kEnd);
  return absl::OkStatus();
}

void ReportStats(const World& world, v1::StatsResponse& response) {
  response.set_memory_bytes(world.memory_bytes());
  for (const auto& pool : world.pools()) {
    const PoolStats stats = pool->stats();
    v1::PoolStats& report = *response.add_pools();
    *report.mutable_pool() = pool->description();
    report.set_objects(stats.objects);
    report.set_slots(stats.slots);
    report.set_retired_slots(stats.retired_slots);
    report.set_memory_bytes(stats.memory_bytes);
  }
}

}  // namespace slotstore::internal
