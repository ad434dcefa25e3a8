#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/batch.h"
#include "slotstore/client/objects.h"
#include "slotstore/client/value.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/v1/operations.pb.h"
#include "slotstore/v1/pools.pb.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore {

namespace internal {
class Connection;
class WatchStream;
struct WorldMemory;
}  // namespace internal

struct ClientOptions {
  std::string world = "default";
  // For one call with all its retries. It starts again with each 2 MiB of a large transfer.
  std::chrono::milliseconds timeout = std::chrono::seconds(10);
  // Takes the place of `timeout`, if shorter, until some server has answered for the first time.
  std::chrono::milliseconds connect_timeout = std::chrono::seconds(3);
  // What history_id() returned when the handles that this program has kept were valid; or 0.
  uint64_t history_id = 0;
};

struct GetOptions {
  bool allow_missing = false;  // otherwise the first missing object fails the call
  bool omit_values = false;
  bool include_names = false;
};

struct ListOptions {
  AnyHandle after;  // the last handle of the previous page
  uint32_t page_size = 1000;
  bool omit_values = false;
  bool include_names = false;
};

// Calls on one world of a server. Thread-safe, and cheap to copy: copies share their connections.
//
// A call waits for its answer. It reconnects and retries until its timeout, and a write is applied
// once however often it is sent. After UNAVAILABLE, DEADLINE_EXCEEDED, RETRY_EXPIRED or
// STORAGE_FAILED a write may or may not have happened; after any other error it has not.
class Client {
 public:
  // `servers` is HOST:PORT, or several with commas between: a primary and its replicas. Calls go to
  // the first that answers, and writes to the first that is the primary. Nothing is sent yet.
  explicit Client(std::string_view servers = "127.0.0.1:7411", ClientOptions options = {});

  Client InWorld(std::string world) const;
  Client WithTimeout(std::chrono::milliseconds timeout) const;
  // Its reads wait until the server has this revision of the world: use it to read your own write
  // from a replica.
  Client WithMinRevision(uint64_t revision) const;

  // One object. The typed forms are for fixed pools; the others take any pool's values as bytes.
  absl::StatusOr<AnyHandle> Create(std::string_view pool, std::string_view value,
                                   const CreateOptions& options = {}) const;
  template <FixedRecord T>
  absl::StatusOr<Handle<T>> Create(std::string_view pool, const T& record,
                                   const CreateOptions& options = {}) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle,
                               Create(pool, internal::Encode(record), options));
    return handle.As<T>();
  }
  absl::StatusOr<std::string> Get(Target target) const;
  template <FixedRecord T>
  absl::StatusOr<T> Get(Handle<T> handle) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string value, Get(Target(handle)));
    return internal::Decode<T>(value);
  }
  // These return the new revision. With `if_revision`, the object has to be at that one.
  absl::StatusOr<uint64_t> Update(Target target, std::string_view value,
                                  uint64_t if_revision = 0) const;
  template <FixedRecord T>
  absl::StatusOr<uint64_t> Update(Handle<T> handle, const std::type_identity_t<T>& record,
                                  uint64_t if_revision = 0) const {
    return Update(handle, internal::Encode(record), if_revision);
  }
  absl::StatusOr<uint64_t> Destroy(Target target, uint64_t if_revision = 0) const;
  absl::StatusOr<AnyHandle> Find(std::string_view name) const;

  // Many objects. On an error, ErrorDetail(status, kOperationDetail) is the number, from 0, of the
  // write in the batch that caused it. `progress` hears of the bytes sent so far and in all.
  using Progress = std::function<void(size_t sent_bytes, size_t total_bytes)>;
  absl::StatusOr<CommitResult> Commit(Batch batch, const Progress& progress = {}) const;
  // `targets` is any range of handles or Targets.
  template <typename Range = std::initializer_list<Target>>
  absl::StatusOr<Objects> GetMany(const Range& targets, const GetOptions& options = {}) const {
    TargetList list;
    for (const Target target : targets) list.Add(target);
    return GetMany(std::move(list), options);
  }
  // One page, by index.
  absl::StatusOr<Objects> List(std::string_view pool, const ListOptions& options = {}) const;

  // Pools. CreatePool returns the pool's id.
  absl::StatusOr<uint8_t> CreatePool(const PoolSpec& pool) const;
  absl::StatusOr<std::vector<v1::Pool>> ListPools() const;
  absl::Status ClearPool(std::string_view pool) const;
  absl::Status DropPool(std::string_view pool) const;

  // Worlds. CreateWorld returns a client for the new one.
  absl::StatusOr<Client> CreateWorld(std::string world) const;
  absl::StatusOr<std::vector<v1::World>> ListWorlds() const;
  absl::Status DropWorld(std::string world) const;

  // This world. operations.proto and worlds.proto explain the replies.
  absl::StatusOr<uint64_t> Revision() const;
  absl::StatusOr<v1::DigestResponse> Digest() const;
  absl::StatusOr<v1::StatsResponse> Stats() const;
  absl::StatusOr<v1::CompactResponse> Compact() const;

  // The server that calls now go to.
  absl::StatusOr<v1::DescribeServerResponse> DescribeServer() const;
  absl::StatusOr<v1::PromoteResponse> Promote() const;

  const std::string& world() const { return options_.world; }
  // Learnt from the first reply, and sent with every call after it. If the world may have lost
  // writes since, calls fail with HISTORY_CHANGED: a handle that you hold could name a stranger.
  uint64_t history_id() const;
  // Lets calls work again. Throw away the world's handles first, and find them anew by name.
  void AcceptNewHistory() const;

 private:
  friend class internal::WatchStream;

  struct TargetList {
    void Add(Target target) {
      if (target.named() || !named_positions.empty()) return AddInMixedList(target);
      targets.add_handles(target.handle().bits());
    }
    void AddInMixedList(Target target);

    v1::Targets targets;
    std::vector<int> named_positions;
  };

  absl::StatusOr<Objects> GetMany(TargetList list, const GetOptions& options) const;
  absl::StatusOr<uint64_t> CommitGuarded(Batch batch, Target target, uint64_t if_revision) const;
  template <typename Request>
  absl::Status Address(Request& request) const;
  template <typename Response, typename Request, typename Method>
  absl::StatusOr<Response> Unary(Request request, Method method) const;
  void Learn(const v1::Header& header) const;

  std::shared_ptr<internal::Connection> connection_;
  std::shared_ptr<internal::WorldMemory> memory_;
  ClientOptions options_;
  uint64_t min_revision_ = 0;
};

}  // namespace slotstore
