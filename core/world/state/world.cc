// A world's lookups. Its writes are in the apply*.cc files and in revert.cc.
#include "slotstore/core/world/state/world.h"

#include <algorithm>
#include <span>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {

size_t World::memory_bytes() const {
  size_t bytes = sizeof(*this) + sessions_.size() * (sizeof(v1::Session) + limits::kNameBytes) +
                 transfers_.memory_bytes() + rules_->memory_bytes();
  for (const auto& pool : pools_) bytes += pool->stats().memory_bytes;
  return bytes;
}

absl::StatusOr<const ObjectPool*> World::FindPool(std::string_view name) const {
  for (const auto& pool : pools_) {
    if (pool->description().name() == name) return pool.get();
  }
  return Error(Reason::kPoolNotFound, "there is no pool named ", Quote(name));
}

const std::shared_ptr<ObjectPool>& World::Share(const ObjectPool& pool) const {
  return *std::ranges::find(pools_, &pool, &std::shared_ptr<ObjectPool>::get);
}

absl::Status World::CheckUniqueKeys() const {
  for (const auto& pool : pools_) SLOTSTORE_RETURN_IF_ERROR(pool->CheckUniqueKeys());
  return absl::OkStatus();
}

absl::Status World::ExplainMissing(AnyHandle handle) const {
  const ObjectPool* pool = pool_by_id_[handle.pool()];
  if (pool == nullptr) return pool_ids_.ExplainMissing(handle);
  const SlotTable& slots = pool->slots();
  if (slots.IsLive(handle.index()) && handle > slots.HandleAt(handle.index()) &&
      handle.generation() < pool->GenerationAfter(handle.index())) {
    return Error(Reason::kStaleHandle, "object ", ToString(handle), " was removed by a rollback");
  }
  return slots.ExplainMissing(handle);
}

AnyHandle World::HandleNamed(std::string_view name) const {
  const auto found = handle_by_name_.find(Piece(name));
  return found == handle_by_name_.end() ? AnyHandle() : found->second;
}

absl::StatusOr<AnyHandle> World::Resolve(std::string_view name) const {
  if (const AnyHandle handle = HandleNamed(name)) return handle;
  return NoObjectNamed(name);
}

absl::Status NoObjectNamed(std::string_view name) {
  return Error(Reason::kNameNotFound, "no object is named ", Quote(name));
}

absl::Status World::CheckNameIsFree(std::string_view name) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckName("object", name));
  const AnyHandle holder = HandleNamed(name);
  if (!holder) return absl::OkStatus();
  return Error(Reason::kNameInUse, "the name ", Quote(name), " belongs to object ",
               ToString(holder));
}

absl::Status World::CheckSession(uint64_t id) const {
  return id == 0 || sessions_.contains(id) ? absl::OkStatus() : SessionEnded(id);
}

absl::Status SessionEnded(uint64_t id) {
  return Error(Reason::kSessionEnded, "session ", id, " has ended, or was never opened");
}

uint64_t World::next_expiry_unix_ms() const {
  uint64_t next = UINT64_MAX;
  for (const auto& pool : pools_) {
    const AttributeTable::Index& expiries = pool->attributes().expiries();
    if (!expiries.empty()) next = std::min(next, expiries.begin()->first);
  }
  return next;
}

// The slots of the group after next, and the values that the slots of the next group point to.
// Tight loops keep many more loads in flight than one prefetch for each object that is handled.
void World::PrefetchGroups(const google::protobuf::RepeatedField<uint64_t>& handles,
                           int position) const {
  const auto group = [&](int ahead) {
    const int end = std::min(position + (ahead + 1) * kPrefetchGroup, handles.size());
    const int start = position == 0 ? 0 : std::min(position + ahead * kPrefetchGroup, end);
    return std::span(handles.data() + start, handles.data() + end);
  };
  for (const uint64_t bits : group(2)) {
    const auto handle = AnyHandle::FromBits(bits);
    if (const ObjectPool* pool = pool_by_id_[handle.pool()]) pool->slots().Prefetch(handle);
  }
  std::array<const std::byte*, size_t{2} * kPrefetchGroup> cells{};
  size_t count = 0;  // of those cells, which are all in `pool`
  const ObjectPool* pool = nullptr;
  const auto flush = [&] {
    if (count > 0) pool->values().Prefetch({cells.data(), std::exchange(count, 0)});
  };
  for (const uint64_t bits : group(1)) {
    const auto handle = AnyHandle::FromBits(bits);
    const std::byte* cell = Find(handle);
    if (cell == nullptr) continue;
    if (pool != pool_by_id_[handle.pool()]) flush();
    pool = pool_by_id_[handle.pool()];
    cells[count++] = cell;
  }
  flush();
}

bool World::HasObjects() const {
  return std::any_of(pools_.begin(), pools_.end(),
                     [](const auto& pool) { return pool->slots().size() > 0; });
}

bool World::HasIssuedHandles() const {
  for (size_t id = 0; id < limits::kPools; ++id) {
    const ObjectPool* pool = pool_by_id_[id];
    if (pool_ids_.first_generation(static_cast<uint8_t>(id)) > 1) return true;
    if (pool != nullptr && pool->slots().NextUsed(0) != SlotTable::kEnd) return true;
  }
  return false;
}

void World::CompactNames() {
  if (handle_by_name_.size() < handle_by_name_.capacity() / 4) handle_by_name_.rehash(0);
}

}  // namespace slotstore::internal
