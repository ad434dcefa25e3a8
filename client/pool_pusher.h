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
  };

  RecordPusher(Client client, PoolSpec pool, size_t record_bytes, CreateOptions options)
      : client_(std::move(client)),
        pool_(std::move(pool)),
        record_bytes_(record_bytes),
        options_(options) {}
  absl::StatusOr<uint64_t> Push(uint8_t pool_id, Records now);

 private:
  absl::StatusOr<Records> ReadStore(uint8_t pool_id);

  Client client_;
  PoolSpec pool_;
  size_t record_bytes_;
  CreateOptions options_;
  std::optional<Records> pushed_;  // what the store holds, if that is known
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

  // The store's pool is created, with the embedded pool's id, if it is missing.
  PoolPusher(Client client, std::string pool, Options options = {})
      : zone_of_(std::move(options.zone_of)),
        pusher_(std::move(client), {std::move(pool), FixedType<T>()}, sizeof(T),
                {.owner = options.owner, .destroy_with_owner = options.destroy_with_owner}) {}

  // Commits what differs as one revision, and returns that. After an error, the next push first
  // reads what the store holds. STALE_HANDLE if the store has already seen one of the handles
  // destroyed.
  template <Checks kChecks>
  absl::StatusOr<uint64_t> Push(const Pool<T, kChecks>& pool) {
    internal::RecordPusher::Records now;
    now.data.reserve(pool.size() * sizeof(T));
    for (const auto [handle, object] : pool) {
      now.handles.push_back(handle);
      now.zones.push_back(zone_of_ ? zone_of_(object) : 0);
      now.data += internal::Encode(object);
    }
    return pusher_.Push(pool.id(), std::move(now));
  }

 private:
  std::function<uint32_t(const T&)> zone_of_;
  internal::RecordPusher pusher_;
};

}  // namespace slotstore
