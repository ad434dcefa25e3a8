#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/batch.h"
#include "slotstore/client/objects.h"
#include "slotstore/client/value.h"
#include "slotstore/client/world_memory_ref.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/security.h"
#include "slotstore/v1/admin.pb.h"
#include "slotstore/v1/cluster.pb.h"
#include "slotstore/v1/pools.pb.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore {

namespace internal {
class Connection;
class LocalWorld;
class WatchStream;
}  // namespace internal

class Session;

// A key for ErrorDetail. When a call fails after an attempt that may have been applied, the error
// is UNAVAILABLE, and this is the name of the failure's own reason, such as "UNAUTHENTICATED".
inline constexpr std::string_view kCauseDetail = "cause";

struct ClientOptions {
  std::string world = "default";
  // For one call with all its retries. It starts again with each 2 MiB of a large transfer.
  std::chrono::milliseconds timeout = std::chrono::seconds(10);
  // Takes the place of `timeout`, if shorter, until some server has answered for the first time.
  std::chrono::milliseconds connect_timeout = std::chrono::seconds(3);
  // What history_id() returned when the handles that this program has kept were valid; or 0.
  uint64_t history_id = 0;
  Security security;
  // Takes the place of `connect_timeout`, if shorter, while every server turns the connection down.
  // With it a program can wait long for a slow link, and yet fail soon where nothing listens.
  std::chrono::milliseconds refusal_timeout = std::chrono::milliseconds::max();
};

struct GetOptions {
  bool allow_missing = false;  // otherwise the first missing object fails the call
  bool omit_values = false;
  bool include_names = false;
  bool include_attributes = false;
  bool json = false;    // gives the values of proto pools as JSON
  std::string pointer;  // for json and proto pools: only the JSON at this pointer (RFC 6901)
  uint32_t depth = 0;   // also reads what the objects refer to, and so on, for this many steps
};

struct ListOptions {
  AnyHandle after;  // the last handle of the previous page
  uint32_t page_size = 1000;
  bool omit_values = false;
  bool include_names = false;
  bool include_attributes = false;
  bool include_unissued_generation = false;
  bool json = false;  // gives the values of a proto pool as JSON
};

// Hears how much of a long transfer is done. The total is 0 if it is not known.
using Progress = std::function<void(size_t done, size_t total)>;

enum class SaveFormat {
  kBinary,  // compressed and checksummed
  kJson,    // readable and diffable
};

struct SaveOptions {
  SaveFormat format = SaveFormat::kBinary;
  Progress progress;  // in objects
};

enum class LoadMode {
  kNew,       // into a world that is missing or has no objects, under the same handles
  kRollback,  // in place of all that the world holds; handles issued since the save stay stale
  kMerge,     // beside what the world holds, under new handles
};

struct LoadOptions {
  LoadMode mode = LoadMode::kNew;
  std::string name_prefix;  // for a merge: put before each object's name
  Progress progress;        // in bytes of the file
};

struct LoadResult {
  uint64_t revision = 0;
  uint64_t objects = 0;
  // For a merge: each object's handle in the file and in the world, by the former's pool and index.
  std::vector<std::pair<AnyHandle, AnyHandle>> handle_pairs;
};

struct SessionOptions {
  // How long the session outlasts its client's silence.
  std::chrono::milliseconds ttl = std::chrono::seconds(10);
  std::string name;  // for people
};

struct DanglingReference {
  bool operator==(const DanglingReference&) const = default;

  AnyHandle referrer;
  AnyHandle target;
};

// Calls on one world of a server. Thread-safe, and cheap to copy: copies share their connections.
//
// A call waits for its answer. It reconnects and retries until its timeout, and a write is applied
// once however often it is sent. After UNAVAILABLE, DEADLINE_EXCEEDED, RETRY_EXPIRED,
// HISTORY_CHANGED, STORAGE_FAILED or UNKNOWN a write may or may not have happened; after any other
// error it has not.
class Client {
 public:
  // `servers` is HOST:PORT, or several with commas between: a primary and its replicas. Calls go to
  // the first that answers, and writes to the first that is the primary. In a cluster any one
  // server will do, and calls go to the primary of the world's group. Nothing is sent yet.
  explicit Client(std::string_view servers = "127.0.0.1:7411", ClientOptions options = {});

  // One world in this process, with no server: for single-player games and for tools. Everything
  // works on it but mirrors and the calls on other worlds and on servers.
  static Client Local();

  Client InWorld(std::string world) const;
  Client WithTimeout(std::chrono::milliseconds timeout) const;
  // Its reads wait until the server has this revision of the world: use it to read your own write
  // from a replica. In a cluster, only such a client and its mirrors read from replicas.
  Client WithMinRevision(uint64_t revision) const;

  // Its writes are those of this session. Session::client() is such a client.
  Client WithSession(uint64_t id) const;

  // One object. The typed forms are for fixed and proto pools; the others take any pool's values as
  // bytes. Small creates and unguarded updates that threads make at once may share one revision.
  absl::StatusOr<AnyHandle> Create(std::string_view pool, std::string_view value,
                                   const CreateOptions& options = {}) const;
  template <Storable T>
  absl::StatusOr<Handle<T>> Create(std::string_view pool, const T& value,
                                   const CreateOptions& options = {}) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle,
                               Create(pool, internal::Encode(value), options));
    return handle.As<T>();
  }
  absl::StatusOr<std::string> Get(Target target) const;
  template <Storable T>
  absl::StatusOr<T> Get(Handle<T> handle) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string value, Get(Target(handle)));
    return internal::Decode<T>(value);
  }
  // These return the new revision. With `if_revision`, the object has to be at that one.
  absl::StatusOr<uint64_t> Update(Target target, std::string_view value,
                                  uint64_t if_revision = 0) const;
  template <Storable T>
  absl::StatusOr<uint64_t> Update(Handle<T> handle, const std::type_identity_t<T>& value,
                                  uint64_t if_revision = 0) const {
    return Update(Target(handle), internal::Encode(value), if_revision);
  }
  absl::StatusOr<uint64_t> Destroy(Target target, uint64_t if_revision = 0) const;
  absl::StatusOr<AnyHandle> Find(std::string_view name) const;

  // Many objects. On an error, ErrorDetail(status, kOperationDetail) is the number, from 0, of the
  // write in the batch that caused it. `progress` hears of the bytes sent so far and in all.
  absl::StatusOr<CommitResult> Commit(Batch batch, const Progress& progress = {}) const;
  // `targets` is any container of handles or Targets.
  template <typename Targets = std::initializer_list<Target>>
  absl::StatusOr<Objects> GetMany(const Targets& targets, const GetOptions& options = {}) const {
    TargetList list;
    for (const Target target : targets) list.Add(target);
    return GetMany(std::move(list), options);
  }
  template <typename T>
  absl::StatusOr<Objects> GetRange(Range<T> range, const GetOptions& options = {}) const {
    TargetList list;
    for (uint32_t i = 0; i < range.count; ++i) list.Add(range[i]);
    return GetMany(std::move(list), options);
  }
  // Handles to create objects under later, so that one batch can create objects that refer to each
  // other. They stay reserved until they are filled or released, or this client's session ends.
  absl::StatusOr<std::vector<AnyHandle>> Reserve(std::string_view pool, uint32_t count) const;
  // One page, by index.
  absl::StatusOr<Objects> List(std::string_view pool, const ListOptions& options = {}) const;

  // References. Long answers are gathered from several revisions.
  absl::StatusOr<std::vector<AnyHandle>> ListReferrers(Target target) const;
  absl::StatusOr<std::vector<DanglingReference>> ListDangling() const;

  // Sessions, for programs that keep them alive themselves; Session does that for you. OpenSession
  // returns the id, and CloseSession ends any that the token may use.
  absl::StatusOr<uint64_t> OpenSession(const SessionOptions& options = {}) const;
  absl::Status KeepAlive(uint64_t session) const;
  absl::Status CloseSession(uint64_t session) const;
  absl::StatusOr<std::vector<v1::Session>> ListSessions() const;

  // Savegames. Save writes one revision, which it returns, and replaces the file atomically. A load
  // happens whole or not at all. If it gives the world a new history id, this very object goes on
  // with that id, so throw away the handles that you used with it. Its earlier copies, and their
  // sessions, fail with HISTORY_CHANGED.
  absl::StatusOr<uint64_t> Save(const std::string& path, const SaveOptions& options = {}) const;
  absl::StatusOr<LoadResult> Load(const std::string& path, const LoadOptions& options = {}) const;

  // Pools. CreatePool returns the pool's id.
  absl::StatusOr<uint8_t> CreatePool(const PoolSpec& pool) const;
  absl::StatusOr<std::vector<v1::Pool>> ListPools() const;
  // With its schema.
  absl::StatusOr<v1::Pool> GetPool(std::string_view name) const;
  absl::Status UpgradePool(const PoolSpec& pool) const;
  absl::Status ClearPool(std::string_view pool) const;
  absl::Status DropPool(std::string_view pool) const;

  // Worlds. CreateWorld returns a client for the new one. In a cluster, ListWorlds gives one
  // group's, or by default those of all.
  absl::StatusOr<Client> CreateWorld(std::string world) const;
  absl::StatusOr<std::vector<v1::World>> ListWorlds(std::string_view group = {}) const;
  absl::Status DropWorld(std::string world) const;

  // This world. admin.proto and worlds.proto explain the replies.
  absl::StatusOr<uint64_t> Revision() const;
  absl::StatusOr<v1::DigestResponse> Digest() const;
  absl::StatusOr<v1::StatsResponse> Stats(bool include_pages = false) const;
  absl::StatusOr<v1::CompactResponse> Compact() const;

  // The server that calls now go to.
  absl::StatusOr<v1::DescribeServerResponse> DescribeServer() const;
  absl::StatusOr<v1::PromoteResponse> Promote() const;

  // A cluster; cluster.proto explains the calls. Outside one there are no groups. With an empty
  // `to`, Switchover hands over to the standby. A large world may need a longer timeout to move.
  absl::StatusOr<std::vector<v1::Group>> ListGroups(bool allow_stale = false) const;
  absl::StatusOr<v1::Group> Switchover(std::string_view group, std::string_view to = {}) const;
  absl::StatusOr<v1::MoveWorldResponse> MoveWorld(std::string world, std::string_view group) const;
  absl::StatusOr<v1::RemoveGroupResponse> RemoveGroup(std::string_view group,
                                                      bool forget_worlds = false) const;

  const std::string& world() const { return options_.world; }
  // Learnt from the first reply, and sent with every call after it. If the world may have lost
  // writes since, calls fail with HISTORY_CHANGED: a handle that you hold could name a stranger.
  uint64_t history_id() const;
  // Lets calls work again, also on the copies that share this client's history id. Throw away the
  // world's handles first, and find them anew by name.
  void AcceptNewHistory() const;

 private:
  friend class Session;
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

  // A copy that knows no history id, and teaches this one nothing.
  Client Apart() const;
  absl::StatusOr<Objects> GetMany(TargetList list, const GetOptions& options) const;
  // The history id that a write or a renewal carries.
  uint64_t HistoryIdForWrites() const;
  absl::StatusOr<CommitResult> CommitIn(uint64_t history_id, Batch batch,
                                        const Progress& progress = {}) const;
  absl::StatusOr<uint64_t> CommitGuarded(Batch batch, Target target, uint64_t if_revision) const;
  absl::Status Exchange(v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                        const Progress& progress = {}) const;
  template <typename Response, typename Request, typename Method>
  absl::StatusOr<Response> Unary(Request request, Method method) const;
  void Learn(const v1::Header& header) const;
  // For a reply with handles: HISTORY_CHANGED unless they are of the history that calls now name.
  absl::Status LearnOrRefuse(const v1::Header& header) const;
  // Leaves the copies behind, with the history id that they know.
  void StartHistory(uint64_t history_id) const;

  std::shared_ptr<internal::Connection> connection_;
  std::shared_ptr<internal::LocalWorld> local_;  // if set, it answers instead
  mutable internal::WorldMemoryRef memory_;
  ClientOptions options_;
  uint64_t min_revision_ = 0;
  uint64_t session_ = 0;
  // For a Session's client. In any other history, the session's id could be a stranger's.
  uint64_t session_history_id_ = 0;
};

}  // namespace slotstore
