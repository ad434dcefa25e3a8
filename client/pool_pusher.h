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

  RecordPusher(Client client, PoolSpec pool, size_t record_bytes, CreateOptions options)
      : client_(std::move(client)),
        pool_(std::move(pool)),
        record_bytes_(record_bytes),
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
  CreateOptions options_;
  std::optional<Records> pushed_;  // what the store holds, if that is known
  std::optional<Records> staged_;
  uint64_t revision_ = 0;
};

}  // namespace internal

// Makes a pool of the store a copy of an embedded one, under the embedded pool's own handles.
// Nobody else may write the store's pool. It keeps a copy of what it last pushed.
template <FixedRecord T>
class PoolPusher {
 public:
  struct Options {
    std::function<uint32_t(const T&)> zone_of;
    // As in CreateOptions. With an owner, `client` has to be that session's.
    uint64_t owner = 0;
    bool destroy_with_owner = false;
  };

  // The store's pool is created, with the embedded pool's id, if it is missing. To give it
  // references or a cap, create it first.
  PoolPusher(Client client, std::string pool, Options options = {})
      : zone_of_(std::move(options.zone_of)),
        pusher_(std::move(client), {std::move(pool), FixedType<T>()}, sizeof(T),
                {.owner = options.owner, .destroy_with_owner = options.destroy_with_owner}) {}

  // Commits what differs as one revision, and returns that. After an error, the next push first
  // reads what the store holds. STALE_HANDLE if the store has already seen one of the handles
  // destroyed.
  template <Checks kChecks>
  absl::StatusOr<uint64_t> Push(const Pool<T, kChecks>& pool) {
    return pusher_.Push(pool.id(), RecordsOf(pool));
  }
  // The same in two steps, so that several pools and other writes make one revision: Stage adds
  // what differs to `batch`, and Committed says that the batch went through.
  template <Checks kChecks>
  absl::Status Stage(const Pool<T, kChecks>& pool, Batch& batch) {
    return pusher_.Stage(pool.id(), RecordsOf(pool), batch);
  }
  void Committed() { pusher_.Committed(); }

  // The way back, after a restart or a load: fills a new pool with the store's objects, and claims
  // them for the owner. The pool will issue no handle that the store has seen.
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
