// Not API: this header is installed only because core/pool/pool.h needs it.
#pragma once

#include <cstdint>
#include <vector>

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {

// Which thread may create and destroy in a pool, and which may touch each of its objects.
// Every method aborts if the calling thread breaks the rules.
class Ownership {
 public:
  // Only the objects in the first `sendable_slots` can leave the pool's thread.
  explicit Ownership(uint32_t sendable_slots) : owners_(sendable_slots) {}

  void ChangePool() { pool_thread_.Enter("a thread changes a pool that another thread owns"); }
  void Access(uint32_t index) const {
    const uint64_t owner = index < owners_.size() ? owners_[index].get() : kWithPool;
    Require(owner != kInRing, "use of an object that was sent and not yet received");
    Require(owner == kWithPool ? pool_thread_.AdmitsCaller() : owner == ThisThread(),
            "use of an object that another thread owns");
  }
  void Destroy(uint32_t index) {
    ChangePool();
    Access(index);
    if (index < owners_.size()) owners_[index].set(kWithPool);
  }
  void Send(uint32_t index) {
    Access(index);
    owners_[index].set(kInRing);
  }
  void Receive(uint32_t index) {
    Require(owners_[index].get() == kInRing, "received an object that was not sent");
    owners_[index].set(ThisThread());
  }
  void Disown() {
    ChangePool();
    for (SharedWord& owner : owners_) {
      if (owner.get() == ThisThread()) owner.set(kWithPool);
    }
    pool_thread_.Disown();
  }

 private:
  static constexpr uint64_t kWithPool = 0;
  static constexpr uint64_t kInRing = 1;

  OwningThread pool_thread_;
  std::vector<SharedWord> owners_;
};

// Stands in below Checks::kDebug.
struct NoOwnership {
  explicit NoOwnership(uint32_t /*sendable_slots*/) {}
};

}  // namespace slotstore::internal
