#include "slotstore/tests/model/model.h"

#include <algorithm>
#include <array>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/values.h"
#include "slotstore/core/world/world.h"

namespace slotstore::test {

using internal::AppendValue;

std::ostream& operator<<(std::ostream& out, const ModelObject& object) {
  return out << internal::Quote(object.value, 20) << " @" << object.name << " r" << object.revision;
}

Contents ContentsOf(const internal::World& world) {
  Contents contents;
  for (const auto& pool : world.pools()) {
    pool->ForEachHandle([&](AnyHandle handle) {
      ModelObject& object = contents[handle];
      pool->values().AppendTo(world.Find(handle), object.value);
      object.name = pool->NameAt(handle.index());
      object.revision = pool->RevisionOf(world.Find(handle));
    });
  }
  return contents;
}

Model::Step Model::Next() {
  Step step;
  const State before = state_;
  if (OneIn(8)) step.reason = AddGuard(*step.request.add_guards());
  ++state_.revision;
  for (uint32_t left = 1 + random_() % 4; left > 0 && step.reason == Reason::kNone; --left) {
    step.reason = AddOperation(step);
  }
  if (step.reason != Reason::kNone) {
    state_ = before;
    step.handles.clear();
  }
  for (const uint64_t bits : step.handles) issued_.push_back(AnyHandle::FromBits(bits));
  return step;
}

std::vector<std::string> Model::pool_names() const {
  std::vector<std::string> names;
  names.reserve(state_.pools.size());
  for (const auto& [name, pool] : state_.pools) names.push_back(name);
  return names;
}

Reason Model::AddOperation(Step& step) {
  v1::Operation& operation = *step.request.add_operations();
  const uint32_t roll = random_() % 200;
  if (state_.pools.size() < 2 || roll < 8) return CreatePool(*operation.mutable_create_pool());
  if (roll < 9) return RemoveAll(*operation.mutable_clear_pool() = PickPoolName(), /*drop=*/false);
  if (roll < 11) return RemoveAll(*operation.mutable_drop_pool() = PickPoolName(), /*drop=*/true);
  if (roll < 85) return Create(*operation.mutable_create(), step);
  if (roll < 135) return Update(*operation.mutable_update());
  return Destroy(*operation.mutable_destroy());
}

Reason Model::Create(v1::CreateObjects& create, Step& step) {
  create.set_pool(PickPoolName());
  const auto found = state_.pools.find(create.pool());
  if (found == state_.pools.end()) return Reason::kPoolNotFound;
  Pool& pool = found->second;
  const bool chosen = OneIn(4);
  for (uint32_t left = 1 + random_() % 4; left > 0; --left) {
    uint32_t index = 0;
    while (IsLive(pool, index) || Generation(pool, index) > kMaxGeneration) ++index;
    uint32_t generation = Generation(pool, index);
    if (chosen) {
      index = OneIn(10) ? 4090 + random_() % 12 : random_() % 60;
      generation =
          OneIn(10) ? kMaxGeneration - random_() % 2 : Generation(pool, index) + random_() % 4 - 1;
      generation = std::clamp(generation, 1U, kMaxGeneration);
      create.add_handles(AnyHandle(pool.id, generation, index).bits());
    }
    const std::string name = OneIn(4) ? "name/" + std::to_string(random_() % 300) : "";
    const std::string value = PickValue(pool.record_bytes);
    create.add_names(name);
    AppendValue(value, *create.mutable_values());

    const auto count = [&](auto matches) {
      return std::count_if(state_.objects.begin(), state_.objects.end(), matches);
    };
    if (IsLive(pool, index)) return Reason::kHandleInUse;
    if (generation < Generation(pool, index)) return Reason::kStaleHandle;
    if (pool.max_objects != 0 &&
        count([&](auto& each) { return each.first.pool() == pool.id; }) == pool.max_objects) {
      return Reason::kPoolFull;
    }
    if (!name.empty() && count([&](auto& each) { return each.second.name == name; }) > 0)
      return Reason::kNameInUse;
    if (pool.record_bytes != 0 && value.size() != pool.record_bytes) return Reason::kInvalidValue;
    const AnyHandle handle(pool.id, generation, index);
    pool.generations[index] = generation;
    state_.objects[handle] = {value, name, state_.revision};
    step.handles.push_back(handle.bits());
  }
  return Reason::kNone;
}

Reason Model::Update(v1::UpdateObjects& update) {
  for (uint32_t left = 1 + random_() % 4; left > 0 && update.targets().names().empty(); --left) {
    const AnyHandle handle = PickHandle();
    const size_t record_bytes = PoolOf(handle) != nullptr ? PoolOf(handle)->record_bytes : 0;
    const std::string value = PickValue(record_bytes);
    AddTarget(handle, *update.mutable_targets());
    AppendValue(value, *update.mutable_values());
    if (!state_.objects.contains(handle)) return WhyMissing(handle);
    if (record_bytes != 0 && value.size() != record_bytes) return Reason::kInvalidValue;
    state_.objects[handle].value = value;
    state_.objects[handle].revision = state_.revision;
  }
  return Reason::kNone;
}

Reason Model::Destroy(v1::Targets& targets) {
  for (uint32_t left = 1 + random_() % 2; left > 0 && targets.names().empty(); --left) {
    const AnyHandle handle = PickHandle();
    AddTarget(handle, targets);
    if (state_.objects.erase(handle) == 0) return WhyMissing(handle);
    ++PoolOf(handle)->generations[handle.index()];
  }
  return Reason::kNone;
}

Reason Model::CreatePool(v1::Pool& wanted) {
  constexpr std::array<size_t, 5> kRecordBytes = {0, 0, 3, 64, 300};
  Pool pool{.record_bytes = kRecordBytes[random_() % kRecordBytes.size()],
            .max_objects = OneIn(4) ? 5U : 0U};
  // A few ids, so that they come round again, with the two ends of the range among them.
  pool.id = static_cast<uint8_t>(OneIn(4) ? random_() : 253 + random_() % 6);
  wanted.set_name("pool" + std::to_string(random_() % 6));
  wanted.set_type(pool.record_bytes == 0 ? "bytes" : "fixed:" + std::to_string(pool.record_bytes));
  wanted.set_max_objects(pool.max_objects);
  wanted.set_id(pool.id);
  if (state_.pools.contains(wanted.name()) || PoolOf(AnyHandle(pool.id, 1, 0)) != nullptr)
    return Reason::kPoolExists;
  pool.first_generation = std::max(state_.first_generations[pool.id], 1U);
  if (pool.first_generation > kMaxGeneration) return Reason::kLimitExceeded;
  state_.pools[wanted.name()] = pool;
  return Reason::kNone;
}

Reason Model::RemoveAll(const std::string& name, bool drop) {
  const auto found = state_.pools.find(name);
  if (found == state_.pools.end()) return Reason::kPoolNotFound;
  Pool& pool = found->second;
  std::erase_if(state_.objects, [&](auto& each) {
    if (each.first.pool() == pool.id) ++pool.generations[each.first.index()];
    return each.first.pool() == pool.id;
  });
  if (!drop) return Reason::kNone;
  uint32_t& next = state_.first_generations[pool.id];
  for (const auto& [index, generation] : pool.generations) next = std::max(next, generation);
  state_.pools.erase(found);
  return Reason::kNone;
}

Reason Model::AddGuard(v1::Guard& guard) {
  const AnyHandle handle = PickHandle();
  AddTarget(handle, *guard.mutable_targets());
  if (!state_.objects.contains(handle)) return WhyMissing(handle);
  const bool wrong = OneIn(4);
  guard.add_revisions(state_.objects[handle].revision + (wrong ? 1 : 0));
  return wrong ? Reason::kRevisionMismatch : Reason::kNone;
}

Model::Pool* Model::PoolOf(AnyHandle handle) {
  for (auto& [name, pool] : state_.pools) {
    if (pool.id == handle.pool()) return &pool;
  }
  return nullptr;
}

uint32_t Model::Generation(const Pool& pool, uint32_t index) const {
  return pool.generations.contains(index) ? pool.generations.at(index) : pool.first_generation;
}

bool Model::IsLive(const Pool& pool, uint32_t index) const {
  const uint32_t generation = Generation(pool, index);
  return generation <= kMaxGeneration && state_.objects.contains({pool.id, generation, index});
}

Reason Model::WhyMissing(AnyHandle handle) {
  const Pool* pool = PoolOf(handle);
  const uint32_t next =
      pool != nullptr ? Generation(*pool, handle.index()) : state_.first_generations[handle.pool()];
  return handle.generation() != 0 && handle.generation() < next ? Reason::kStaleHandle
                                                                : Reason::kInvalidHandle;
}

AnyHandle Model::PickHandle() {
  if (!state_.objects.empty() && !OneIn(25)) {
    return std::next(state_.objects.begin(), random_() % state_.objects.size())->first;
  }
  if (!issued_.empty() && !OneIn(4)) return issued_[random_() % issued_.size()];
  return {static_cast<uint8_t>(253 + random_() % 6), static_cast<uint32_t>(random_() % 4),
          static_cast<uint32_t>(random_() % 80)};
}

void Model::AddTarget(AnyHandle handle, v1::Targets& targets) {
  const auto found = state_.objects.find(handle);
  if (found != state_.objects.end() && !found->second.name.empty() && OneIn(2)) {
    targets.add_names(found->second.name);
  } else {
    targets.add_handles(handle.bits());
  }
}

std::string Model::PickPoolName() {
  if (OneIn(50)) return "missing";
  return std::next(state_.pools.begin(), random_() % state_.pools.size())->first;
}

std::string Model::PickValue(size_t record_bytes) {
  const size_t any_size = OneIn(500) ? 65'530 + random_() % 10 : random_() % 200;
  std::string value(record_bytes == 0 || OneIn(60) ? any_size : record_bytes,
                    static_cast<char>(random_()));
  if (!value.empty()) value.back() = static_cast<char>(random_());
  return value;
}

}  // namespace slotstore::test
