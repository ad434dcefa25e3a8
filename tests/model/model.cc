#include "slotstore/tests/model/model.h"

#include <algorithm>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::test {
namespace {

using internal::AppendValue;
using internal::Concat;

std::string RefText(AnyHandle target) {
  return target ? Concat(R"({"$handle":")", ToString(target), "\"}") : "null";
}

}  // namespace

std::ostream& operator<<(std::ostream& out, const ModelObject& object) {
  return out << internal::Quote(object.value, 60) << " @" << object.name << " r" << object.revision;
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
  created_.clear();
  died_.clear();
  written_refs_.clear();
  if (OneIn(8)) step.reason = AddGuard(*step.request.add_guards());
  ++state_.revision;
  for (uint32_t left = 1 + random_() % 4; left > 0 && step.reason == Reason::kNone; --left)
    step.reason = AddOperation(step);
  if (step.reason == Reason::kNone) step.reason = ApplyPolicies();
  if (step.reason == Reason::kNone) {
    issued_.insert(issued_.end(), created_.begin(), created_.end());
  } else {
    state_ = before;
    step.handles.clear();
  }
  return step;
}

bool Model::RollBackTo(const Model& saved) {
  for (const auto& [name, pool] : saved.state_.pools) {
    if (state_.generations[pool.id].of_any_slot > kMaxGeneration) return false;
  }
  State now = std::exchange(state_, saved.state_);
  state_.revision = now.revision + 1;
  state_.generations = now.generations;
  std::erase_if(state_.reserved, [&](AnyHandle handle) { return !now.reserved.contains(handle); });
  for (const auto& [id, generations] : now.generations) {
    if (PoolOf(AnyHandle(id, 1, 0)) == nullptr) Forget(id);
  }
  return true;
}

std::vector<std::string> Model::pool_names() const {
  std::vector<std::string> names;
  names.reserve(state_.pools.size());
  for (const auto& [name, pool] : state_.pools) names.push_back(name);
  return names;
}

std::set<std::pair<AnyHandle, AnyHandle>> Model::references() const {
  std::set<std::pair<AnyHandle, AnyHandle>> pairs;
  for (const auto& [referrer, refs] : state_.refs) {
    for (const AnyHandle target : refs) {
      if (target) pairs.emplace(referrer, target);
    }
  }
  return pairs;
}

Reason Model::WhyMissing(AnyHandle handle) const {
  const bool issued = handle.generation() != 0 &&
                      handle.generation() < NextGeneration(handle.pool(), handle.index());
  return issued && !state_.reserved.contains(handle) ? Reason::kStaleHandle
                                                     : Reason::kInvalidHandle;
}

Reason Model::AddOperation(Step& step) {
  v1::Operation& operation = *step.request.add_operations();
  const uint32_t roll = random_() % 200;
  if (state_.pools.size() < 2 || roll < 8) return CreatePool(*operation.mutable_create_pool());
  if (roll < 9) return RemoveAll(*operation.mutable_clear_pool() = PickPoolName(), /*drop=*/false);
  if (roll < 11) return RemoveAll(*operation.mutable_drop_pool() = PickPoolName(), /*drop=*/true);
  if (roll < 16) return Reserve(*operation.mutable_reserve(), step);
  if (roll < 20) return Release(*operation.mutable_release());
  if (roll < 95) return Create(*operation.mutable_create(), step);
  if (roll < 130) return Update(*operation.mutable_update());
  if (roll < 145) return Patch(*operation.mutable_patch());
  return Destroy(*operation.mutable_destroy());
}

Reason Model::Create(v1::CreateObjects& create, Step& step) {
  create.set_pool(PickPoolName());
  if (!state_.pools.contains(create.pool())) return Reason::kPoolNotFound;
  const Pool& pool = state_.pools[create.pool()];
  const uint32_t count = 1 + random_() % 4;
  const bool chosen = OneIn(4);
  create.set_range(!chosen && OneIn(4));
  const Range<> range{LowestFree(pool, count), count};
  for (uint32_t i = 0; i < count; ++i) {
    AnyHandle handle = create.range() ? range[i] : LowestFree(pool, 1);
    if (chosen) {
      const uint32_t index = OneIn(10) ? 4090 + random_() % 12 : random_() % 60;
      const uint32_t generation = OneIn(40) ? kMaxGeneration - random_() % 2
                                            : NextGeneration(pool.id, index) + random_() % 4 - 1;
      handle = {pool.id, std::clamp(generation, 1U, kMaxGeneration), index};
      const auto reserved = state_.reserved.lower_bound({pool.id, 0, 0});
      if (reserved != state_.reserved.end() && reserved->pool() == pool.id && OneIn(2))
        handle = *reserved;
      create.add_handles(handle.bits());
    }
    if (const Reason reason = CreateOne(pool, handle, create); reason != Reason::kNone) {
      // A shorter range could lie elsewhere, and fail for another reason.
      for (; create.range() && i + 1 < count; ++i) {
        create.add_names();
        AppendValue("", *create.mutable_values());
      }
      return reason;
    }
    step.handles.push_back(handle.bits());
  }
  return Reason::kNone;
}

Reason Model::CreateOne(const Pool& pool, AnyHandle handle, v1::CreateObjects& create) {
  const std::string name = OneIn(4) ? Concat("name/", random_() % 300) : "";
  create.add_names(name);
  const AnyHandle holder = Holder(pool.id, handle.index());
  Reason reason = Reason::kNone;
  if (state_.reserved.erase(handle) == 0) {
    if (holder) {
      reason = state_.reserved.contains(holder) && handle < holder ? Reason::kStaleHandle
                                                                   : Reason::kHandleInUse;
    } else if (handle.generation() < NextGeneration(pool.id, handle.index())) {
      reason = Reason::kStaleHandle;
    } else if (IsFull(pool)) {
      reason = Reason::kPoolFull;
    }
  }
  const auto same_name = [&](const auto& each) { return each.second.name == name; };
  if (reason == Reason::kNone && !name.empty() &&
      std::any_of(state_.objects.begin(), state_.objects.end(), same_name)) {
    reason = Reason::kNameInUse;
  }
  state_.objects[handle].name = name;
  const Reason of_value = WriteValue(pool, handle, *create.mutable_values());
  uint32_t& next = state_.generations[pool.id].by_index[handle.index()];
  next = std::max(next, handle.generation() + 1);
  created_.push_back(handle);
  return reason != Reason::kNone ? reason : of_value;
}

Reason Model::Reserve(v1::ReserveHandles& reserve, Step& step) {
  reserve.set_pool(PickPoolName());
  reserve.set_count(1 + random_() % 3);
  reserve.set_range(OneIn(2));
  if (!state_.pools.contains(reserve.pool())) return Reason::kPoolNotFound;
  const Pool& pool = state_.pools[reserve.pool()];
  const Range<> range{LowestFree(pool, reserve.count()), reserve.count()};
  for (uint32_t i = 0; i < reserve.count(); ++i) {
    if (IsFull(pool)) return Reason::kPoolFull;
    const AnyHandle handle = reserve.range() ? range[i] : LowestFree(pool, 1);
    state_.reserved.insert(handle);
    state_.generations[pool.id].by_index[handle.index()] = handle.generation() + 1;
    step.handles.push_back(handle.bits());
  }
  return Reason::kNone;
}

Reason Model::Release(v1::ReleaseHandles& release) {
  const AnyHandle handle =
      state_.reserved.empty() || OneIn(10) ? PickHandle() : *state_.reserved.rbegin();
  release.add_handles(handle.bits());
  if (state_.reserved.erase(handle) == 1) return Reason::kNone;
  return state_.objects.contains(handle) ? Reason::kHandleInUse : WhyMissing(handle);
}

Reason Model::Update(v1::UpdateObjects& update) {
  for (uint32_t left = 1 + random_() % 4; left > 0 && update.targets().names().empty(); --left) {
    const AnyHandle handle = PickHandle();
    AddTarget(handle, *update.mutable_targets());
    if (!state_.objects.contains(handle)) {
      AppendValue("", *update.mutable_values());
      return WhyMissing(handle);
    }
    if (const Reason reason = WriteValue(*PoolOf(handle), handle, *update.mutable_values());
        reason != Reason::kNone)
      return reason;
  }
  return Reason::kNone;
}

Reason Model::Patch(v1::PatchDocuments& patch) {
  AnyHandle handle = PickHandle();
  for (int tries = 0; tries < 10 && (PoolOf(handle) == nullptr || PoolOf(handle)->type != "json");
       ++tries)
    handle = PickHandle();
  const AnyHandle target = PickReference();
  const bool fails = OneIn(10);
  AddTarget(handle, *patch.mutable_targets());
  // The first reference moves up, and the second is new.
  AppendValue(
      Concat(
          R"([{"op":"move","from":"/refs/1","path":"/refs/0"},{"op":"replace","path":"/refs/1","value":)",
          RefText(target), fails ? R"(},{"op":"test","path":"/refs","value":0}])" : "}]"),
      *patch.mutable_patches());
  if (!state_.objects.contains(handle)) return WhyMissing(handle);
  if (PoolOf(handle)->type != "json") return Reason::kWrongType;
  SetRefs(handle, {state_.refs[handle][1], target});
  written_refs_.emplace_back(handle, target);
  return fails ? Reason::kPatchTestFailed : Reason::kNone;
}

Reason Model::Destroy(v1::Targets& targets) {
  Range<> range{PickHandle(), 1};
  if (state_.objects.contains(range.first) && OneIn(8)) {
    while (range.count < 3 && (state_.objects.contains(range[range.count]) || OneIn(10)))
      ++range.count;
    targets.add_ranges()->set_first(range.first.bits());
    targets.mutable_ranges(0)->set_count(range.count);
  } else {
    AddTarget(range.first, targets);
  }
  for (uint32_t i = 0; i < range.count; ++i) {
    if (!state_.objects.contains(range[i])) return WhyMissing(range[i]);
    Kill(range[i]);
  }
  return Reason::kNone;
}

Reason Model::CreatePool(v1::Pool& wanted) {
  constexpr std::array<size_t, 8> kRecordBytes = {0, 0, 0, 0, 3, 16, 16, 300};
  Pool pool{.record_bytes = kRecordBytes[random_() % kRecordBytes.size()],
            .max_objects = OneIn(6) ? 5U : 0U};
  pool.type = pool.record_bytes != 0 ? Concat("fixed:", pool.record_bytes)
              : OneIn(3)             ? "bytes"
                                     : "json";
  pool.policy = static_cast<v1::OnDestroy>(1 + random_() % 4);
  // A few ids, so that they come round again, with the two ends of the range among them.
  pool.id = static_cast<uint8_t>(OneIn(4) ? random_() : 253 + random_() % 6);
  wanted.set_name(Concat("pool", random_() % 6));
  wanted.set_type(pool.type);
  wanted.set_max_objects(pool.max_objects);
  wanted.set_id(pool.id);
  wanted.set_on_destroy(pool.policy);
  for (uint32_t offset = 0; pool.record_bytes == 16 && offset < 16; offset += 8)
    wanted.add_ref_offsets(offset);
  if (state_.pools.contains(wanted.name()) || PoolOf(AnyHandle(pool.id, 1, 0)) != nullptr)
    return Reason::kPoolExists;
  if (state_.generations[pool.id].of_any_slot > kMaxGeneration) return Reason::kLimitExceeded;
  state_.pools[wanted.name()] = pool;
  return Reason::kNone;
}

Reason Model::RemoveAll(const std::string& name, bool drop) {
  if (!state_.pools.contains(name)) return Reason::kPoolNotFound;
  const uint8_t id = state_.pools[name].id;
  for (const auto& [handle, object] : Contents(state_.objects)) {
    if (handle.pool() == id) Kill(handle);
  }
  std::erase_if(state_.reserved, [&](AnyHandle handle) { return handle.pool() == id; });
  if (drop) {
    Forget(id);
    state_.pools.erase(name);
  }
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

Reason Model::ApplyPolicies() {
  const auto affected = [&](v1::OnDestroy policy) {
    for (const auto& [referrer, refs] : state_.refs) {
      if (PoolOf(referrer)->policy == policy &&
          (died_.contains(refs[0]) || died_.contains(refs[1])))
        return referrer;
    }
    return AnyHandle();
  };
  while (const AnyHandle doomed = affected(v1::ON_DESTROY_CASCADE)) Kill(doomed);
  if (affected(v1::ON_DESTROY_RESTRICT)) return Reason::kStillReferenced;
  while (const AnyHandle referrer = affected(v1::ON_DESTROY_CLEAR)) {
    Refs refs = state_.refs[referrer];
    for (AnyHandle& target : refs) target = died_.contains(target) ? AnyHandle() : target;
    SetRefs(referrer, refs);
  }
  const auto now = references();
  for (const auto& [referrer, target] : written_refs_) {
    if (now.contains({referrer, target}) && PoolOf(referrer)->policy != v1::ON_DESTROY_WEAK &&
        !state_.objects.contains(target)) {
      return WhyMissing(target);
    }
  }
  return Reason::kNone;
}

const Model::Pool* Model::PoolOf(AnyHandle handle) const {
  for (const auto& [name, pool] : state_.pools) {
    if (pool.id == handle.pool()) return &pool;
  }
  return nullptr;
}

uint32_t Model::NextGeneration(uint8_t id, uint32_t index) const {
  if (!state_.generations.contains(id)) return 1;
  const Generations& generations = state_.generations.at(id);
  return std::max(generations.of_any_slot,
                  generations.by_index.contains(index) ? generations.by_index.at(index) : 0);
}

AnyHandle Model::Holder(uint8_t id, uint32_t index) const {
  for (auto each = state_.objects.lower_bound({id, 0, 0});
       each != state_.objects.end() && each->first.pool() == id; ++each) {
    if (each->first.index() == index) return each->first;
  }
  for (const AnyHandle handle : state_.reserved) {
    if (handle.pool() == id && handle.index() == index) return handle;
  }
  return {};
}

AnyHandle Model::LowestFree(const Pool& pool, uint32_t count) const {
  uint32_t run = 0;
  uint32_t generation = 0;
  for (uint32_t index = 0;; ++index) {
    const bool free = NextGeneration(pool.id, index) <= kMaxGeneration && !Holder(pool.id, index);
    run = free ? run + 1 : 0;
    generation = free ? std::max(generation, NextGeneration(pool.id, index)) : 0;
    if (run == count) return {pool.id, generation, index + 1 - count};
  }
}

bool Model::IsFull(const Pool& pool) const {
  uint32_t taken = 0;
  for (const auto& [handle, object] : state_.objects) taken += handle.pool() == pool.id ? 1 : 0;
  for (const AnyHandle handle : state_.reserved) taken += handle.pool() == pool.id ? 1 : 0;
  return pool.max_objects != 0 && taken >= pool.max_objects;
}

void Model::Forget(uint8_t id) {
  Generations& generations = state_.generations[id];
  for (const auto& [index, next] : std::exchange(generations.by_index, {}))
    generations.of_any_slot = std::max(generations.of_any_slot, next);
}

void Model::Kill(AnyHandle handle) {
  state_.objects.erase(handle);
  state_.refs.erase(handle);
  died_.insert(handle);
}

Reason Model::WriteValue(const Pool& pool, AnyHandle handle, v1::Values& values) {
  if (pool.type != "bytes" && OneIn(60)) {
    AppendValue("{", values);
    return Reason::kInvalidValue;
  }
  ModelObject& object = state_.objects[handle];
  if (pool.has_references()) {
    SetRefs(handle, {PickReference(), PickReference()});
    for (const AnyHandle target : state_.refs[handle]) written_refs_.emplace_back(handle, target);
  } else {
    const size_t any_size = OneIn(500) ? 65'530 + random_() % 10 : random_() % 200;
    object.value.assign(pool.record_bytes != 0 ? pool.record_bytes : any_size,
                        static_cast<char>(random_()));
    if (!object.value.empty()) object.value.back() = static_cast<char>(random_());
    object.revision = state_.revision;
  }
  AppendValue(object.value, values);
  return Reason::kNone;
}

void Model::SetRefs(AnyHandle handle, const Refs& refs) {
  state_.refs[handle] = refs;
  ModelObject& object = state_.objects[handle];
  object.revision = state_.revision;
  object.value = PoolOf(handle)->type == "json"
                     ? Concat("{\"refs\":[", RefText(refs[0]), ",", RefText(refs[1]), "]}")
                     : std::string(reinterpret_cast<const char*>(refs.data()), sizeof(refs));
}

AnyHandle Model::PickHandle() {
  if (!state_.objects.empty() && !OneIn(25))
    return std::next(state_.objects.begin(), random_() % state_.objects.size())->first;
  if (!issued_.empty() && !OneIn(4)) return issued_[random_() % issued_.size()];
  return {static_cast<uint8_t>(253 + random_() % 6), static_cast<uint32_t>(random_() % 4),
          static_cast<uint32_t>(random_() % 80)};
}

AnyHandle Model::PickReference() {
  const AnyHandle target = OneIn(2) ? PickHandle() : AnyHandle();
  return target.generation() == 0 ? AnyHandle() : target;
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

}  // namespace slotstore::test
