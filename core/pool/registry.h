// A set of pools of different types, in which a handle alone finds its object.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/pool/pool.h"
#include "slotstore/core/pool/pool_ids.h"

namespace slotstore {

// Owns up to 256 pools of any types, and finds an object by the pool id in its handle. Const calls
// may run side by side; any other call needs the registry to itself. A pointer to an object lasts
// as Pool says.
class Registry {
 public:
  struct NewPool {
    std::optional<uint8_t> id;  // chosen by the registry if absent
    uint32_t max_objects = 0;   // 0 lets the pool grow
  };

  // Creates an empty pool of T, and returns it. The pool belongs to the registry, and stays at its
  // address until it is dropped. Fails with POOL_EXISTS if the wanted id is in use. Fails with
  // LIMIT_EXCEEDED if that id has run out of generations, or if no id is left to choose.
  template <typename T>
  absl::StatusOr<Pool<T>*> CreatePool(const NewPool& wanted) {
    SLOTSTORE_ASSIGN_OR_RETURN(const uint8_t id, wanted.id ? *wanted.id : ids_.Choose());
    SLOTSTORE_RETURN_IF_ERROR(ids_.CheckFree(id));
    auto held =
        std::make_unique<Typed<T>>(PoolOptions{id, wanted.max_objects, ids_.first_generation(id)});
    Pool<T>* pool = &held->pool;
    pools_[id] = std::move(held);
    ids_.Take(id, ids_.first_generation(id));
    return pool;
  }

  // Creates a pool that grows, under an id that the registry chooses, and returns it. Fails with
  // LIMIT_EXCEEDED if no id is left.
  template <typename T>
  absl::StatusOr<Pool<T>*> CreatePool() {
    return CreatePool<T>(NewPool());
  }

  // Destroys a pool and its objects and returns true, or returns false if no pool has this id. The
  // objects' handles stay stale even when the id is used again.
  bool DropPool(uint8_t id) {
    if (!pools_[id]) return false;
    ids_.Free(id, pools_[id]->slots().UnissuedGeneration());
    pools_[id].reset();
    return true;
  }

  // Returns the pool with this id, or null if there is none or it holds another type than T.
  template <typename T>
  Pool<T>* FindPool(uint8_t id) {
    Held* held = pools_[id].get();
    if (held == nullptr || held->type != &kTypeMark<T>) return nullptr;
    return &static_cast<Typed<T>*>(held)->pool;
  }

  // Returns the object, or null unless the handle names a live T.
  template <typename T>
  T* Get(Handle<T> handle) {
    Pool<T>* pool = FindPool<T>(handle.pool());
    return pool != nullptr ? pool->Get(handle) : nullptr;
  }

  // Returns the object of a handle whose type or origin is unknown; the pointer is never null.
  // Fails as Check does, and with WRONG_TYPE if the object is alive but is not a T.
  template <typename T>
  absl::StatusOr<T*> Resolve(AnyHandle handle) {
    SLOTSTORE_RETURN_IF_ERROR(Check(handle));
    if (T* object = Get(handle.As<T>())) return object;
    return internal::Error(Reason::kWrongType, "object ", ToString(handle), " has another type");
  }

  // Returns OK if the handle names a live object of any type. Fails with STALE_HANDLE if the object
  // was destroyed or its pool dropped, and with INVALID_HANDLE if the handle is null, out of range
  // or was never issued.
  absl::Status Check(AnyHandle handle) const {
    const Held* held = pools_[handle.pool()].get();
    if (held == nullptr) return ids_.ExplainMissing(handle);
    if (held->slots().Find(handle) == nullptr) return held->slots().ExplainMissing(handle);
    return absl::OkStatus();
  }

  // Destroys the object and returns true, or returns false if the handle names no live object.
  bool Destroy(AnyHandle handle) {
    Held* held = pools_[handle.pool()].get();
    return held != nullptr && held->Destroy(handle);
  }

 private:
  // Its address stands for T, without RTTI. It is not const, so that no linker merges two of them.
  template <typename T>
  static inline char kTypeMark = 0;

  struct Held {
    explicit Held(const void* type_mark) : type(type_mark) {}
    virtual ~Held() = default;
    virtual const internal::SlotTable& slots() const = 0;
    virtual bool Destroy(AnyHandle handle) = 0;
    const void* const type;
  };

  template <typename T>
  struct Typed final : Held {
    explicit Typed(const PoolOptions& options) : Held(&kTypeMark<T>), pool(options) {}
    const internal::SlotTable& slots() const override { return pool.slots_; }
    bool Destroy(AnyHandle handle) override { return pool.Destroy(handle.As<T>()); }
    Pool<T> pool;
  };

  internal::PoolIds ids_;
  std::array<std::unique_ptr<Held>, limits::kPools> pools_;
};

}  // namespace slotstore
