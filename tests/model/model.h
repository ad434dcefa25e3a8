#pragma once

#include <cstdint>
#include <map>
#include <ostream>
#include <random>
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
    std::vector<uint64_t> handles;  // that it creates, if it succeeds
  };

  explicit Model(uint32_t seed) : random_(seed) {}

  // The model has taken the step by the time it is returned.
  Step Next();

  uint64_t revision() const { return state_.revision; }
  const Contents& contents() const { return state_.objects; }
  std::vector<std::string> pool_names() const;
  // Every handle that was ever live.
  const std::vector<AnyHandle>& issued() const { return issued_; }

 private:
  struct Pool {
    uint8_t id = 0;
    size_t record_bytes = 0;
    uint32_t max_objects = 0;
    uint32_t first_generation = 1;
    std::map<uint32_t, uint32_t> generations;  // by index: live, or to be issued next
  };
  struct State {
    uint64_t revision = 0;
    std::map<std::string, Pool> pools;
    std::map<uint8_t, uint32_t> first_generations;  // of ids that were used
    Contents objects;
  };

  Reason AddOperation(Step& step);
  Reason Create(v1::CreateObjects& create, Step& step);
  Reason Update(v1::UpdateObjects& update);
  Reason Destroy(v1::Targets& targets);
  Reason CreatePool(v1::Pool& wanted);
  Reason RemoveAll(const std::string& name, bool drop);
  Reason AddGuard(v1::Guard& guard);

  Pool* PoolOf(AnyHandle handle);
  uint32_t Generation(const Pool& pool, uint32_t index) const;
  bool IsLive(const Pool& pool, uint32_t index) const;
  Reason WhyMissing(AnyHandle handle);
  AnyHandle PickHandle();
  // Adds the object by name if it has one and the dice say so.
  void AddTarget(AnyHandle handle, v1::Targets& targets);
  std::string PickPoolName();
  std::string PickValue(size_t record_bytes);
  bool OneIn(uint32_t count) { return random_() % count == 0; }

  std::mt19937 random_;
  State state_;
  std::vector<AnyHandle> issued_;
};

}  // namespace slotstore::test
