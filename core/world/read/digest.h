#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// One hash of a world's pools, handles, names and values, from the parts of its Snapshot. It is a
// sum over the objects, so their order does not matter. Revisions and dead slots do not count.
class Digest {
 public:
  void Add(const v1::Change& part);
  std::string ToString() const;

 private:
  enum class Subject : uint64_t { kPool = 1, kValue, kName, kValueLimit };
  void Add(Subject subject, uint64_t key, std::string_view bytes);

  uint64_t low_ = 0;
  uint64_t high_ = 0;
};

// In one go, while nobody writes the world.
std::string DigestOf(const World& world);

}  // namespace slotstore::internal
