#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <ostream>
#include <random>
#include <set>
#include <string>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {
class World;
}

namespace slotstore::test {

struct ModelObject {
  bool operator==(const ModelObject&) const = default;

  std::string value;
  std::string name;
  uint64_t revision = 0;
};
std::ostream& operator<<(std::ostream& out, const ModelObject& object);

using Contents = std::map<AnyHandle, ModelObject>;
Contents ContentsOf(const internal::World& world);

// A world made of plain maps. It invents batches, good and bad, and says what each must do.
class Model {
 public:
  struct Step {
    v1::CommitRequest request;
    Reason reason = Reason::kNone;
    std::vector<uint64_t> handles;  // that it creates or reserves, if it succeeds
  };

  explicit Model(uint32_t seed) : random_(seed) {}

  // The model has taken the step by the time it is returned.
  Step Next();
  // To a copy of this model from earlier. False if the store has to refuse.
  bool RollBackTo(const Model& saved);

  uint64_t revision() const { return state_.revision; }
  const Contents& contents() const { return state_.objects; }
  std::vector<std::string> pool_names() const;
  // Every handle that was ever given to a new object.
  const std::vector<AnyHandle>& issued() const { return issued_; }
  // Pairs of referrer and target.
  std::set<std::pair<AnyHandle, AnyHandle>> references() const;
  // Why a read of a handle that is not alive fails.
  Reason WhyMissing(AnyHandle handle) const;

 private:
  using Refs = std::array<AnyHandle, 2>;
  struct Pool {
    bool has_references() const { return type == "json" || type == "fixed:16"; }

    uint8_t id = 0;
    std::string type;
    size_t record_bytes = 0;
    uint32_t max_objects = 0;
    v1::OnDestroy policy = v1::ON_DESTROY_WEAK;
  };
  // The lowest generations that a pool id has not handed out.
  struct Generations {
    uint32_t of_any_slot = 1;
    std::map<uint32_t, uint32_t> by_index;
  };
  struct State {
    uint64_t revision = 0;
    std::map<std::string, Pool> pools;
    std::map<uint8_t, Generations> generations;
    Contents objects;
    std::map<AnyHandle, Refs> refs;
    std::set<AnyHandle> reserved;
  };

  Reason AddOperation(Step& step);
  Reason Create(v1::CreateObjects& create, Step& step);
  Reason CreateOne(const Pool& pool, AnyHandle handle, v1::CreateObjects& create);
  Reason Reserve(v1::ReserveHandles& reserve, Step& step);
  Reason Release(v1::ReleaseHandles& release);
  Reason Update(v1::UpdateObjects& update);
  Reason Patch(v1::PatchDocuments& patch);
  Reason Destroy(v1::Targets& targets);
  Reason CreatePool(v1::Pool& wanted);
  Reason RemoveAll(const std::string& name, bool drop);
  Reason AddGuard(v1::Guard& guard);
  Reason ApplyPolicies();

  const Pool* PoolOf(AnyHandle handle) const;
  uint32_t NextGeneration(uint8_t id, uint32_t index) const;
  // The live or reserved handle of a slot, or null.
  AnyHandle Holder(uint8_t id, uint32_t index) const;
  AnyHandle LowestFree(const Pool& pool, uint32_t count) const;
  bool IsFull(const Pool& pool) const;
  void Forget(uint8_t id);
  void Kill(AnyHandle handle);
  // Writes a new value, valid or now and then not, to `values` and to the object.
  Reason WriteValue(const Pool& pool, AnyHandle handle, v1::Values& values);
  void SetRefs(AnyHandle handle, const Refs& refs);

  AnyHandle PickHandle();
  AnyHandle PickReference();
  // Adds the object by name if it has one and the dice say so.
  void AddTarget(AnyHandle handle, v1::Targets& targets);
  std::string PickPoolName();
  bool OneIn(uint32_t count) { return random_() % count == 0; }

  std::mt19937 random_;
  State state_;
  std::vector<AnyHandle> issued_;
  // Of the batch being made.
  std::vector<AnyHandle> created_;
  std::set<AnyHandle> died_;
  std::vector<std::pair<AnyHandle, AnyHandle>> written_refs_;
};

}  // namespace slotstore::test
