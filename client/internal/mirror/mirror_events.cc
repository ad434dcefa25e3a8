#include "slotstore/client/internal/mirror/mirror_events.h"

#include <algorithm>
#include <array>
#include <memory_resource>

#include <absl/container/flat_hash_set.h>

namespace slotstore::internal {
namespace {

using Callback = std::function<void(const MirrorEvent&)>;
using ScratchSet = absl::flat_hash_set<AnyHandle, absl::Hash<AnyHandle>, std::equal_to<>,
                                       std::pmr::polymorphic_allocator<AnyHandle>>;
using StepKind = Undo::Step::Kind;

const Callback& OnArrival(const MirrorOptions& options, bool enters) {
  return enters && options.on_enter ? options.on_enter : options.on_create;
}

const Callback& OnRemoval(const MirrorOptions& options, bool leaves) {
  return leaves && options.on_leave ? options.on_leave : options.on_destroy;
}

// The pool that had this id when step `position` ran.
const ObjectPool& PoolAt(const World& now, const Undo& undo, size_t position) {
  const uint8_t id = undo.steps[position].handle.pool();
  for (size_t i = 0, replaced = 0; replaced < undo.pools.size(); ++i) {
    const StepKind kind = undo.steps[i].kind;
    if (kind != StepKind::kPoolReplaced && kind != StepKind::kPoolLeft) continue;
    if (i > position && undo.steps[i].handle.pool() == id) return *undo.pools[replaced];
    ++replaced;
  }
  return *now.PoolWithId(id);
}

// A load, a migration or the end of a prediction can change a value and leave its revision.
bool Differs(const ObjectPool& before, const ObjectPool& now, AnyHandle handle) {
  const std::byte* old_cell = before.slots().Find(handle);
  const std::byte* cell = now.slots().Find(handle);
  if (before.RevisionOf(old_cell) != now.RevisionOf(cell)) return true;
  std::string old_value, value;
  before.values().AppendTo(old_cell, old_value);
  now.values().AppendTo(cell, value);
  return old_value != value;
}

}  // namespace

void ReportLive(const Callback& callback, const ObjectPool& pool, AnyHandle handle) {
  if (!callback) return;
  std::string value;
  pool.values().AppendTo(pool.slots().Find(handle), value);
  callback({handle, pool.description().name(), value});
}

void ReportRevision(const World& now, const Undo& undo, const Predictions::Outcome& predictions,
                    const MirrorOptions& options, Arena& scratch) {
  ScratchSet created(&scratch);
  ScratchSet updated(&scratch);
  std::array<std::string_view, limits::kPools> pool_names;
  const char* bytes = undo.saved.bytes.data();
  auto document = undo.saved.documents.begin();
  auto replaced = undo.pools.begin();
  for (size_t i = 0; i < undo.steps.size(); ++i) {
    const Undo::Step& step = undo.steps[i];
    const AnyHandle handle = step.handle;
    const std::string_view old_value(bytes, step.value_bytes);
    bytes += step.value_bytes + step.name_bytes;
    const json::View old_document = step.document ? (document++)->value.view() : json::View();
    const ObjectPool* live_in =
        now.Find(handle) != nullptr ? now.PoolWithId(handle.pool()) : nullptr;
    std::string_view& pool_name = pool_names[handle.pool()];
    switch (step.kind) {
      case StepKind::kCreated:
      case StepKind::kEntered:
        created.insert(handle);
        if (live_in == nullptr) break;
        ReportLive(std::ranges::binary_search(predictions.confirmed, handle)
                       ? options.on_update
                       : OnArrival(options, step.kind == StepKind::kEntered),
                   *live_in, handle);
        break;
      case StepKind::kUpdated:
      case StepKind::kAttributesSet:
      case StepKind::kRenamed:
        if (live_in != nullptr && options.on_update && !created.contains(handle) &&
            updated.insert(handle).second) {
          ReportLive(options.on_update, *live_in, handle);
        }
        break;
      case StepKind::kDestroyed:
      case StepKind::kLeft: {
        const Callback& callback = OnRemoval(options, step.kind == StepKind::kLeft);
        if (!callback || created.contains(handle)) break;
        if (pool_name.empty()) pool_name = PoolAt(now, undo, i).description().name();
        callback({handle, pool_name, step.document ? old_document.Text() : old_value});
        break;
      }
      case StepKind::kFilled:  // a mirror keeps no reservations or sessions, and is not migrated
      case StepKind::kPoolMigrated:
      case StepKind::kTransfersChanged:
      case StepKind::kReserved:
      case StepKind::kReleased:
      case StepKind::kSessionOpened:
      case StepKind::kSessionClosed:
      case StepKind::kPoolUpgraded:
      case StepKind::kIndexesSet:
      case StepKind::kRulesSet:
        break;
      case StepKind::kPoolReplaced:
      case StepKind::kPoolLeft:
        pool_name = {};
        if (const ObjectPool* old = (replaced++)->get()) {
          old->ForEachHandle([&](AnyHandle each) {
            if (!created.contains(each))
              ReportLive(OnRemoval(options, step.kind == StepKind::kPoolLeft), *old, each);
          });
        }
        break;
    }
  }
  for (const AnyHandle handle : predictions.reverted) {
    if (!updated.contains(handle) && !created.contains(handle))
      ReportLive(options.on_update, *now.PoolWithId(handle.pool()), handle);
  }
  for (const auto& [handle, pool, value] : predictions.retracted) {
    if (options.on_destroy) options.on_destroy({handle, pool, value});
  }
}

void ReportResync(const MirroredPart& before, const MirroredPart& now, bool same_history,
                  const MirrorOptions& options) {
  for (const auto& pool : before.world.pools()) {
    const ObjectPool* successor = now.world.PoolWithId(pool->id());
    const bool selected = now.selection.KeepsPool(pool->description().name());
    const bool in_part =
        successor != nullptr &&
        (!now.selection.zones().empty() || !now.selection.FollowsPool(pool->description().name()));
    pool->ForEachHandle([&](AnyHandle handle) {
      if (same_history && now.world.Find(handle) != nullptr) return;
      const bool may_live = !selected || (in_part && !successor->slots().IsLive(handle.index()));
      ReportLive(OnRemoval(options, same_history && may_live), *pool, handle);
    });
  }
  for (const auto& pool : now.world.pools()) {
    const bool saw_all = before.selection.zones().empty() &&
                         before.selection.FollowsPool(pool->description().name());
    pool->ForEachHandle([&](AnyHandle handle) {
      const std::byte* old_cell = same_history ? before.world.Find(handle) : nullptr;
      if (old_cell == nullptr) {
        ReportLive(OnArrival(options, same_history && !saw_all), *pool, handle);
      } else if (options.on_update &&
                 Differs(*before.world.PoolWithId(handle.pool()), *pool, handle)) {
        ReportLive(options.on_update, *pool, handle);
      }
    });
  }
}

}  // namespace slotstore::internal
