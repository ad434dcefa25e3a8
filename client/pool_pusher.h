// Publishing an embedded Pool to a server, so that others can read and mirror it.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/client.h"
#include "slotstore/core/pool/pool.h"

namespace slotstore {

namespace internal {

// PoolPusher without its type.
class RecordPusher {
 public:
  // A pool's objects in index order.
  struct Records {
    std::vector<AnyHandle> handles;
    std::vector<uint32_t> zones;
    std::string data;
    uint32_t unissued_generation = 0;  // of those that were read
  };

  RecordPusher(Client client, PoolSpec pool, size_t record_bytes, std::string_view shape,
               CreateOptions options)
      : client_(std::move(client)),
        pool_(std::move(pool)),
        record_bytes_(record_bytes),
        shape_(shape),
        options_(options) {}
  // What the store holds, claimed for the owner.
  absl::StatusOr<const Records*> Pull(uint8_t pool_id);
  absl::Status Stage(uint8_t pool_id, Records now, Batch& batch);
  void Committed() { pushed_ = std::exchange(staged_, std::nullopt); }
  absl::StatusOr<uint64_t> Push(uint8_t pool_id, Records now);

 private:
  absl::StatusOr<Records> ReadStore(uint8_t pool_id);

  Client client_;
  PoolSpec pool_;
  size_t record_bytes_;
  std::string_view shape_;  // the fields that the struct declares, if any
  CreateOptions options_;
  std::optional<Records> pushed_;  // what the store holds, if that is known
  std::optional<Records> staged_;
  uint64_t revision_ = 0;
};

}  // namespace internal

// Makes a pool of the store a copy of an embedded Pool, under the embedded pool's own handles.
// Nobody else may write the store's pool. The pusher keeps a copy of what it last pushed, to find
// what has changed.
//
// One thread at a time may use a pusher, and the embedded pool must not change during a call. Push,
// Stage and Pull also fail with the errors that any call of Client can give.
template <FixedRecord T>
class PoolPusher {
 public:
  struct Options {
    std::function<uint32_t(const T&)> zone_of;
    // As in CreateOptions. With an owner, `client` has to be that session's.
    uint64_t owner = 0;
    bool destroy_with_owner = false;
  };

  // Makes a pusher for the store's pool named `pool`, without calling the server. If that pool is
  // missing, the first Push, Stage or Pull creates it with the embedded pool's id. To give it
  // references or a cap, create it first.
  PoolPusher(Client client, std::string pool, Options options = {})
      : zone_of_(std::move(options.zone_of)),
        pusher_(std::move(client), SpecOf(std::move(pool)), sizeof(T), internal::ShapeOf<T>(),
                {.owner = options.owner, .destroy_with_owner = options.destroy_with_owner}) {}

  // Commits the differences between `pool` and the store as one revision, and returns that
  // revision. If nothing differs it commits nothing, and returns the last revision that the pusher
  // itself read or wrote. After an error, the next push first reads what the store holds.
  //
  // Fails with WRONG_TYPE if the store's pool has another type, fields or id, and with POOL_EXISTS
  // if it is missing and another pool has the id. Fails with STALE_HANDLE if the store has already
  // seen one of the handles destroyed, which Pull prevents. The commit can also fail as those of
  // Batch's writes do, for example with POOL_FULL or NOT_OWNER.
  template <Checks kChecks>
  absl::StatusOr<uint64_t> Push(const Pool<T, kChecks>& pool) {
    return pusher_.Push(pool.id(), RecordsOf(pool));
  }

  // Adds the differences to `batch` instead of committing them, so that several pools and other
  // writes can make one revision. Commit the batch, and call Committed if that succeeds. If you do
  // not, the next Stage or Push first reads what the store holds. Fails with WRONG_TYPE or
  // POOL_EXISTS as Push does, and then leaves the batch alone.
  template <Checks kChecks>
  absl::Status Stage(const Pool<T, kChecks>& pool, Batch& batch) {
    return pusher_.Stage(pool.id(), RecordsOf(pool), batch);
  }

  // Tells the pusher that the batch of the last Stage was committed.
  void Committed() { pusher_.Committed(); }

  // Fills `pool`, which should be new, with the store's objects, and claims them for Options::owner
  // if that is set. Use it after a restart or a load. The pool will issue no handle that the store
  // has seen.
  //
  // Fails with WRONG_TYPE or POOL_EXISTS as Push does, and with NOT_OWNER if another session owns
  // an object that is to be claimed. Fails with POOL_FULL if a slot of the store's pool has reached
  // kMaxGeneration. It also fails as Pool::CreateWithHandle does, and `pool` then keeps the objects
  // that were created so far.
  template <Checks kChecks>
  absl::Status Pull(Pool<T, kChecks>& pool) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto* stored, pusher_.Pull(pool.id()));
    for (size_t i = 0; i < stored->handles.size(); ++i) {
      const auto record = std::string_view(stored->data).substr(i * sizeof(T), sizeof(T));
      SLOTSTORE_RETURN_IF_ERROR(
          pool.CreateWithHandle(stored->handles[i].template As<T>(), *internal::Decode<T>(record)));
    }
    pool.SkipGenerationsBelow(stored->unissued_generation);
    return absl::OkStatus();
  }

 private:
  static PoolSpec SpecOf(std::string pool) {
    if constexpr (HasFields<T>) {
      return FixedPool<T>(std::move(pool));
    } else {
      return {std::move(pool), FixedType<T>()};
    }
  }

  template <Checks kChecks>
  internal::RecordPusher::Records RecordsOf(const Pool<T, kChecks>& pool) const {
    internal::RecordPusher::Records records;
    records.data.reserve(pool.size() * sizeof(T));
    for (const auto [handle, object] : pool) {
      records.handles.push_back(handle);
      records.zones.push_back(zone_of_ ? zone_of_(object) : 0);
      records.data += internal::Encode(object);
    }
    return records;
  }

  std::function<uint32_t(const T&)> zone_of_;
  internal::RecordPusher pusher_;
};

}  // namespace slotstore
