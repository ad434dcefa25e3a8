// The client, which reads and writes a world on a server or in your own process.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/batch.h"
#include "slotstore/client/migration.h"
#include "slotstore/client/moment.h"
#include "slotstore/client/objects.h"
#include "slotstore/client/options.h"
#include "slotstore/client/query.h"
#include "slotstore/client/value.h"
#include "slotstore/client/world_memory_ref.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/security.h"
#include "slotstore/v1/admin.pb.h"
#include "slotstore/v1/cluster.pb.h"
#include "slotstore/v1/players.pb.h"
#include "slotstore/v1/pools.pb.h"
#include "slotstore/v1/rules.pb.h"
#include "slotstore/v1/savegames.pb.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore {

namespace internal {
class CallPipeline;
class Connection;
class InputFile;
class LocalWorld;
class WatchStream;
}  // namespace internal

class AsyncClient;
class History;
class Mirror;
class Session;
template <Storable T>
class StoredPool;

// A key for ErrorDetail. When a call fails after an attempt that may have been applied, the error
// is UNAVAILABLE, and this is the name of the failure's own reason, such as "UNAUTHENTICATED".
inline constexpr std::string_view kCauseDetail = "cause";

// What Client::ListReachableWorlds returns.
struct PartialWorldList {
  std::vector<v1::World> worlds;  // by name
  // By their names, the groups whose worlds are missing, each with the reason.
  std::map<std::string, absl::Status> unavailable_groups;
};

// Makes calls on one world of a server. Any number of threads may call one Client at once. It is
// cheap to copy, and copies share their connections, which stay open until the last copy is gone. A
// call keeps no reference to its arguments after it returns.
//
// A call waits for its answer; AsyncClient has calls that do not. It reconnects and retries until
// its timeout, and a write is applied once however often it is sent. After UNAVAILABLE,
// DEADLINE_EXCEEDED, RETRY_EXPIRED, HISTORY_CHANGED, STORAGE_FAILED or UNKNOWN a write may or may
// not have happened; after any other error it has not.
//
// Each call below lists the errors that are its own. Any call that returns a status can also fail
// with:
//
//   - UNAVAILABLE or DEADLINE_EXCEEDED if no server answers in time;
//   - UNAUTHENTICATED or PERMISSION_DENIED if the token is unknown or lacks the right;
//   - WORLD_NOT_FOUND if the world does not exist, or HISTORY_CHANGED as history_id() explains;
//   - INVALID_NAME if a name is empty, too long, not UTF-8 or has a control character;
//   - INVALID_REQUEST if the client was given a malformed address, token or pair of TLS files;
//   - LIMIT_EXCEEDED past one of the limits, or the server's --max-memory;
//   - UNKNOWN for anything else, including a reason from a newer release.
//
// Any write can also fail with NOT_PRIMARY if none of the servers is the primary, with
// STORAGE_FAILED if the log cannot be written, with RETRY_EXPIRED if the server no longer remembers
// whether an earlier attempt was applied, and with SESSION_ENDED if it is made as a session that
// has ended.
class Client {
 public:
  // Makes a client for ClientOptions::world. It sends nothing yet, so a mistake in the arguments is
  // reported by the calls. `servers` is HOST:PORT, or several with commas between: a primary and
  // its replicas. Calls go to the first that answers, and writes to the first that is the primary.
  // In a cluster any one server will do, and calls go to the primary of the world's group.
  // With ws://HOST:PORT or wss://HOST:PORT, the same calls go over a WebSocket to the web port.
  explicit Client(std::string_view servers = "127.0.0.1:7411", ClientOptions options = {});

  // Returns a client for a new, empty world in this process, with no server, for single-player
  // games and for tools. The world lasts until the last copy of the client is gone; use Save to
  // keep it. Mirrors work as they do with a server. The calls on other worlds, servers and clusters
  // fail with INVALID_REQUEST. Its sessions last until they are closed, and Commit and Save report
  // no progress.
  static Client Local();

  // Returns a copy that has `on_warning` in place of ClientOptions::on_warning.
  Client WithWarnings(std::function<void(std::string_view warning)> on_warning) const;

  // Returns a client for another world of the same servers, without this one's session or minimum
  // revision. It does not create the world, or check that it exists.
  Client InWorld(std::string world) const;

  // Returns a copy that has `timeout` in place of ClientOptions::timeout.
  Client WithTimeout(std::chrono::milliseconds timeout) const;

  // Returns a copy whose reads wait until the server has this revision of the world. Use it to read
  // your own write from a replica. In a cluster, only such a client and its mirrors read from
  // replicas.
  Client WithMinRevision(uint64_t revision) const;

  // Returns a copy that reads the world as it was at `moment`: its objects, queries, referrers,
  // pools, revision and digest. It can also save and copy that, and its mirrors hold it. Its other
  // calls on the world fail with INVALID_REQUEST. history.h has more about the past.
  //
  // Its reads fail with HISTORY_UNAVAILABLE beyond what the server keeps. If the world had another
  // history id then, a read that takes or returns handles fails with HISTORY_CHANGED, except that a
  // client which knows no history id yet may list, query and read by name.
  Client At(const Moment& moment) const;

  // Returns a copy whose writes are made as the session `id`, or as no session if that is 0. It
  // does not keep the session alive. Session::client() is such a client.
  Client WithSession(uint64_t id) const;

  // Returns a copy whose writes override ownership, so that one batch can trade between two owners.
  // That holds in the pools that the token may administer. If there are none, its writes fail with
  // PERMISSION_DENIED.
  Client AsAuthority() const;

  // These create one object in `pool`, and return its handle. Here and below, the typed form is for
  // fixed and proto pools, and the other takes any pool's value as bytes. Small creates and
  // unguarded updates that several threads make at once may share one revision.
  //
  // They fail with POOL_NOT_FOUND if there is no such pool, with INVALID_VALUE if the value does
  // not suit it, with POOL_FULL if it is at its cap, with NAME_IN_USE if the name is taken, and
  // otherwise as Batch::Create does.
  absl::StatusOr<AnyHandle> Create(std::string_view pool, std::string_view value,
                                   const CreateOptions& options = {}) const;
  template <Storable T>
  absl::StatusOr<Handle<T>> Create(std::string_view pool, const T& value,
                                   const CreateOptions& options = {}) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, CreateOne(pool, internal::Encode(value),
                                                                 options, internal::ShapeOf<T>()));
    return handle.As<T>();
  }

  // These return the object that has CreateOptions::name, having created it if there was none, and
  // make it this client's session's. They fail as Batch::Claim does.
  absl::StatusOr<AnyHandle> Claim(std::string_view pool, std::string_view value,
                                  const CreateOptions& options) const;
  template <Storable T>
  absl::StatusOr<Handle<T>> Claim(std::string_view pool, const T& value,
                                  const CreateOptions& options) const {
    Batch batch;
    batch.Claim(pool, value, options);
    SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, Commit(std::move(batch)));
    return result.handles.front().As<T>();
  }

  // Returns a copy of one object's value, which for a json pool is its text. Fails with
  // STALE_HANDLE if the object is gone, with INVALID_HANDLE if the handle is null or never had an
  // object, and with NAME_NOT_FOUND if no object has the name.
  absl::StatusOr<std::string> Get(Target target) const;

  // Returns one object's value, decoded as a T. Fails as the form above does, and with WRONG_TYPE
  // if the value has another size than a struct T, or does not parse as a message T, and if T
  // declares other fields than the pool has.
  template <Storable T>
  absl::StatusOr<T> Get(Handle<T> handle) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const Objects objects, GetMany({Target(handle)}));
    return objects[0].As<T>();
  }

  // These replace one object's value, and return the world's new revision. Unless `if_revision` is
  // 0, they fail with REVISION_MISMATCH if the object's last change was at another revision. They
  // fail as Get does if the object is missing, with INVALID_VALUE if the value does not suit the
  // pool, with NOT_OWNER if another session owns the object, and otherwise as Batch::Update does.
  absl::StatusOr<uint64_t> Update(Target target, std::string_view value,
                                  uint64_t if_revision = 0) const;
  template <Storable T>
  absl::StatusOr<uint64_t> Update(Handle<T> handle, const std::type_identity_t<T>& value,
                                  uint64_t if_revision = 0) const {
    return UpdateOne(handle, internal::Encode(value), if_revision, internal::ShapeOf<T>());
  }

  // These replace one object's value and change its attributes, in one revision, which they return.
  // They fail as Update and Batch::Set do.
  absl::StatusOr<uint64_t> UpdateAndSet(Target target, std::string_view value,
                                        const AttributeChange& change,
                                        uint64_t if_revision = 0) const {
    return CommitGuarded(std::move(Batch().Update(target, value).Set(target, change)), target,
                         if_revision);
  }
  template <Storable T>
  absl::StatusOr<uint64_t> UpdateAndSet(Handle<T> handle, const std::type_identity_t<T>& value,
                                        const AttributeChange& change,
                                        uint64_t if_revision = 0) const {
    return CommitGuarded(std::move(Batch().Update(handle, value).Set(handle, change)), handle,
                         if_revision);
  }

  // Gives an object another name, or with an empty one none, and returns the world's new revision.
  // Fails as Get does if the object is missing, and as Batch::Rename does.
  absl::StatusOr<uint64_t> Rename(Target target, std::string_view name) const;

  // Destroys one object, and returns the world's new revision. `if_revision` is as for Update.
  // Fails as Get does if the object is missing, with NOT_OWNER if another session owns it, and with
  // STILL_REFERENCED if a `restrict` reference points at it.
  absl::StatusOr<uint64_t> Destroy(Target target, uint64_t if_revision = 0) const;

  // Returns the handle of the object with this name. Fails with NAME_NOT_FOUND if there is none.
  absl::StatusOr<AnyHandle> Find(std::string_view name) const;

  // Applies all of the batch as one revision, or none of it. Returns that revision, with the new
  // handles, pool ids and sums. `progress` is told the bytes sent so far and in all.
  //
  // Fails as batch.h says for each write. If the server refuses one write, ErrorDetail(status,
  // kOperationDetail) is its position among the batch's writes, counted from 0. An error that is
  // not about one write, such as that of a guard, or that the client finds itself, such as
  // INVALID_NAME, has no such detail.
  absl::StatusOr<CommitResult> Commit(Batch batch, const Progress& progress = {}) const;

  // Reads several objects at one revision, and returns them in the order given. `targets` is any
  // container of handles or Targets. Unless GetOptions::allow_missing is set, the first missing
  // object fails the call as it would fail Get. GetOptions::pointer fails with INVALID_POINTER if
  // it is malformed, with POINTER_NOT_FOUND if a value has nothing there, and with WRONG_TYPE for
  // an object that is neither a document nor has fields.
  template <typename Targets = std::initializer_list<Target>>
  absl::StatusOr<Objects> GetMany(const Targets& targets, const GetOptions& options = {}) const {
    TargetList list;
    if constexpr (requires { std::size(targets); })
      list.targets.mutable_handles()->Reserve(static_cast<int>(std::size(targets)));
    for (const Target target : targets) list.Add(target);
    return GetMany(std::move(list), options);
  }

  // Reads the objects of a range. It returns and fails as GetMany does.
  template <typename T>
  absl::StatusOr<Objects> GetRange(Range<T> range, const GetOptions& options = {}) const {
    TargetList list;
    for (uint32_t i = 0; i < range.count; ++i) list.Add(range[i]);
    return GetMany(std::move(list), options);
  }

  // Reserves `count` handles in `pool`, and returns them. Create objects under them later with
  // CreateOptions::handle, so that objects of one batch can refer to each other. The handles count
  // towards the pool's cap, and stay reserved until they are filled or released, or this client's
  // session ends. Fails with POOL_NOT_FOUND, with POOL_FULL, or with LIMIT_EXCEEDED above
  // limits::kBatchReservations.
  absl::StatusOr<std::vector<AnyHandle>> Reserve(std::string_view pool, uint32_t count) const;

  // Returns one page of a pool's objects, in index order. While Objects::more() is true, call it
  // again with the page's last handle as ListOptions::after. Pages may come from different
  // revisions, but an object that lives through the whole listing appears exactly once. Fails with
  // POOL_NOT_FOUND if there is no such pool, and with WRONG_POOL or INVALID_HANDLE if `after`
  // cannot be one of its handles.
  absl::StatusOr<Objects> List(std::string_view pool, const ListOptions& options = {}) const;

  // Returns one page of what a query finds, all at one revision and in the query's order. While
  // Objects::more() is true, call it again with Objects::next_page_token(). The next page goes on
  // from that place in the order, so an object that keeps its place appears exactly once, whatever
  // else is written. Fails as query.h says, and with INVALID_REQUEST for another query's token.
  absl::StatusOr<Objects> Find(const Query& query, const FindOptions& options = {}) const;

  // Returns how many objects a query finds. Fails as Find does.
  absl::StatusOr<CountResult> Count(const Query& query) const;

  // Returns an object's place in a query's order, and the object itself with up to `around` others
  // on either side. With an index on the order's fields that takes logarithmic time. Fails as Get
  // does if the object is missing, as Find does, with WRONG_POOL if it is in another pool, with
  // INVALID_REQUEST if the query has a limit, and with LIMIT_EXCEEDED above limits::kRankNeighbors.
  absl::StatusOr<RankResult> Rank(AnyHandle handle, const Query& query, uint32_t around = 0,
                                  const FindOptions& options = {}) const;

  // Sends an event in a batch of its own, as Batch::Emit does, and returns that batch's revision.
  absl::StatusOr<uint64_t> Emit(std::string_view topic, std::string_view value,
                                const EmitOptions& options = {}) const;

  // Returns the objects that refer to `target`, each once, by pool and index. A target that is
  // given by handle need not be alive. A long answer is gathered from several revisions. Fails with
  // INVALID_HANDLE if the handle is null or out of range, and with NAME_NOT_FOUND if no object has
  // the name.
  absl::StatusOr<std::vector<AnyHandle>> ListReferrers(Target target) const;

  // Returns the references whose target is not alive. A long answer is gathered from several
  // revisions.
  absl::StatusOr<std::vector<DanglingReference>> ListDangling() const;

  // Opens a session, and returns its id. The caller must call KeepAlive well within each
  // SessionOptions::ttl; the Session class does that for you. Fails with LIMIT_EXCEEDED if the time
  // to live is not from limits::kLeastSessionMs to limits::kLongestSessionMs, or if the world has
  // limits::kSessions already. With SessionOptions::resume it fails with INVALID_REQUEST unless
  // there is a name.
  absl::StatusOr<uint64_t> OpenSession(const SessionOptions& options = {}) const;

  // Renews a session for a whole time to live. Fails with SESSION_ENDED if it has ended or was
  // never opened, and with INVALID_REQUEST if `session` is 0. Fails with PERMISSION_DENIED if
  // another token opened it, unless this one is an admin of the world.
  absl::Status KeepAlive(uint64_t session) const;

  // Ends a session now. Its objects are destroyed or lose their owner, as their
  // `destroy_with_owner` says, and its reserved handles go stale. Fails as KeepAlive does.
  absl::Status CloseSession(uint64_t session) const;

  // Returns the world's open sessions, by id.
  absl::StatusOr<std::vector<v1::Session>> ListSessions() const;

  // Writes one revision of the world to the file `path` on this machine, and returns that revision.
  // The file is replaced atomically, so nobody sees half of a savegame. Fails with IO_ERROR if the
  // file cannot be written, and as Get does if a root is missing.
  absl::StatusOr<uint64_t> Save(const std::string& path, const SaveOptions& options = {}) const;

  // Loads the savegame at `path` on this machine into the world, as LoadOptions::mode says, whole
  // or not at all. Returns the world's new revision and the number of objects. If the load gives
  // the world a new history id, this very Client object goes on with that id, so throw away the
  // handles that you used with it. Its earlier copies, and their sessions, fail with
  // HISTORY_CHANGED.
  //
  // Fails with IO_ERROR if the file cannot be read, with DAMAGED_FILE if it is cut short or
  // corrupt, and with UNSUPPORTED_VERSION if it is from a newer release. LoadMode::kNew fails with
  // WORLD_NOT_EMPTY if the world has objects. A merge fails with WRONG_TYPE if a pool of the same
  // name has another type or policy, with NAME_IN_USE if an object's name is taken, and with
  // POOL_FULL if a pool lacks the room. LoadOptions::migrate fails as MigratePool does, and with
  // POOL_EXISTS if the file needs the id of a pool that has objects. A file from before a transfer
  // fails with INVALID_REQUEST. It warns of each pool that it drops or gives another type.
  absl::StatusOr<LoadResult> Load(const std::string& path, const LoadOptions& options = {}) const;

  // Moves objects to another world, in any group, with all that they refer to and all that would
  // cascade from them. They get new handles there, and lose their owners. It needs `admin` on both
  // worlds. Once the objects have left, the servers see to it that they end up in exactly one of
  // the two, also after UNAVAILABLE.
  //
  // Fails as Destroy does in this world and as a merge with LoadOptions::migrate does in the other,
  // and with LIMIT_EXCEEDED above limits::kTransferObjects or limits::kTransferBytes. If the other
  // world refuses only after the objects have left, they come back under new handles, and the error
  // says so.
  absl::StatusOr<TransferResult> Transfer(const std::vector<Target>& roots,
                                          std::string_view to_world,
                                          const TransferOptions& options = {}) const;

  // For a game's start-up: creates the pool of T with this name, or brings it up to date with T, as
  // EnsurePool does. T is a struct that declares its fields, or a generated message.
  template <Storable T>
  absl::StatusOr<StoredPool<T>> Pool(std::string name, const Migration& migration = {}) const;

  // Creates the pool if it is missing, and otherwise migrates it to the spec if it differs. List
  // all the renames and drops that the game has ever made: those that the pool has been through, or
  // has no field for, are only remembered for older savegames. A pool that is up to date needs no
  // right to administer it. Fails as CreatePool and MigratePool do.
  absl::StatusOr<MigrationResult> EnsurePool(const PoolSpec& pool,
                                             const Migration& migration = {}) const;

  // Gives a pool the spec's type, fields or schema, and converts its objects by the names of their
  // fields, as one revision. They keep their handles, names, attributes and references. The pool
  // keeps its id, cap and policy, and whatever the spec leaves empty. Its indexes follow renamed
  // fields, and the spec's are added or take the place of those with their names. Mirrors resync.
  //
  // Fails with POOL_NOT_FOUND if there is no such pool, with WRONG_TYPE if the two types have no
  // fields to go by and there is no function, and with INCOMPATIBLE_SCHEMA, naming the field, if
  // one would be lost, an object's value would change, or the pool has a later version. With a
  // function it fails with that function's error, and with REVISION_MISMATCH if others keep writing
  // the pool.
  absl::StatusOr<MigrationResult> MigratePool(const PoolSpec& pool,
                                              const Migration& migration = {}) const;

  // Creates an empty pool, and returns its id. Fails with POOL_EXISTS if its name or id is taken,
  // and with INVALID_REQUEST, INVALID_SCHEMA or LIMIT_EXCEEDED as Batch::CreatePool says.
  absl::StatusOr<uint8_t> CreatePool(const PoolSpec& pool) const;

  // Returns the pools that the token may read, by id and without their schemas.
  absl::StatusOr<std::vector<v1::Pool>> ListPools() const;

  // Returns one pool's description with its schema. Fails with POOL_NOT_FOUND if there is no such
  // pool.
  absl::StatusOr<v1::Pool> GetPool(std::string_view name) const;

  // Gives a proto pool a new schema. Fails with POOL_NOT_FOUND if there is no such pool, and with
  // WRONG_TYPE, INVALID_SCHEMA or INCOMPATIBLE_SCHEMA as Batch::UpgradePool says.
  absl::Status UpgradePool(const PoolSpec& pool) const;

  // Gives a pool an index, and returns when that is ready. The world takes other calls meanwhile.
  // If the pool has that very index nothing happens, so a game can call this at every start. It
  // warns if no object has the fields.
  //
  // Fails with POOL_NOT_FOUND if there is no such pool, with NAME_IN_USE if it has another index of
  // that name, with INVALID_EXPRESSION if a field is unknown or has no order, with DUPLICATE_KEY if
  // a unique index would be violated, and with LIMIT_EXCEEDED above limits::kIndexes.
  absl::Status CreateIndex(std::string_view pool, const IndexSpec& index) const;

  // Removes an index. Fails with POOL_NOT_FOUND, or with NAME_NOT_FOUND if there is no such index.
  absl::Status DropIndex(std::string_view pool, std::string_view name) const;

  // These set the rules for players in a batch of their own, as those of Batch do.
  absl::Status SetPoolRules(std::string_view pool, const PoolRules& rules) const;
  absl::Status SetTopicRules(std::string_view topic, const TopicRules& rules) const;

  // Returns the rules of the pools and then the topics that have any, by name.
  absl::StatusOr<std::vector<v1::Rules>> ListRules() const;

  // Destroys every object of a pool, and keeps the pool. Fails with POOL_NOT_FOUND if there is no
  // such pool, with NOT_OWNER if another session owns anything in it, and with STILL_REFERENCED if
  // a `restrict` reference from another pool points into it.
  absl::Status ClearPool(std::string_view pool) const;

  // Destroys a pool and its objects, whose handles stay stale even if its id is used again. Fails
  // as ClearPool does.
  absl::Status DropPool(std::string_view pool) const;

  // Creates an empty world, and returns a client for it. Fails with WORLD_EXISTS if the name is
  // taken, and with LIMIT_EXCEEDED if the server has limits::kWorlds already.
  absl::StatusOr<Client> CreateWorld(std::string world) const;

  // Creates a world that holds what this one does, under the same handles and with the same rules,
  // and returns a client for it. The copy has its own history id, and no sessions. Its content
  // passes through this process. Fails as Save, CreateWorld and Load do.
  absl::StatusOr<Client> CopyWorld(std::string new_world) const;

  // Returns the worlds that the token may read, by name. In a cluster it returns those of `group`,
  // or by default those of all groups, and fails with UNAVAILABLE if one of them cannot answer.
  // Fails with GROUP_NOT_FOUND if `group` is given and does not exist.
  absl::StatusOr<std::vector<v1::World>> ListWorlds(std::string_view group = {}) const;

  // The same for all groups, but it returns what the others have if some cannot answer. It first
  // waits for each of those as long as any call would, unless all of its servers have stopped.
  absl::StatusOr<PartialWorldList> ListReachableWorlds() const;

  // Removes a world and all that it holds. Its mirrors then report WORLD_NOT_FOUND. Fails with
  // WORLD_NOT_FOUND if there is no such world.
  absl::Status DropWorld(std::string world) const;

  // Returns the world's revision, which is 0 if it was never written to.
  absl::StatusOr<uint64_t> Revision() const;

  // Returns a hash of the world's pools, handles, names and values, with the revision that it is
  // for. Use it to compare two copies of a world. It is not a cryptographic hash.
  absl::StatusOr<v1::DigestResponse> Digest() const;

  // Returns the counts and memory of each pool, and with `include_pages` how full its pages are.
  // admin.proto explains the fields.
  absl::StatusOr<v1::StatsResponse> Stats(bool include_pages = false) const;

  // Makes the server give back the memory that the world can spare, and returns how much that was.
  // It acts on one server, and changes no value and no handle.
  absl::StatusOr<v1::CompactResponse> Compact() const;

  // Returns the version, role, memory and any problem of the server that calls now go to.
  // admin.proto explains the fields.
  absl::StatusOr<v1::DescribeServerResponse> DescribeServer() const;

  // Returns the players who have a socket or a watch on the server that calls now go to, by id.
  absl::StatusOr<std::vector<v1::ConnectedPlayer>> ListPlayers() const;

  // Ends a player's sockets and watches on that server, which then refuses the player for
  // `refuse_for`. Returns whether the player had anything open. Its sessions and objects stay.
  absl::StatusOr<bool> DisconnectPlayer(std::string_view player,
                                        std::chrono::seconds refuse_for = {}) const;

  // Makes the replica that calls now go to stop following and take writes; it never moves on to
  // another server. On a primary it does nothing. The reply says whether the worlds got new history
  // ids. In a cluster it is only for a group that has lost both its primary and its standby, and
  // fails with INVALID_REQUEST if the group has a primary, or a running server that would lose
  // fewer writes.
  absl::StatusOr<v1::PromoteResponse> Promote() const;

  // Returns the cluster's groups and their members, by name, or none if the server is in no
  // cluster. Fails with UNAVAILABLE if etcd does not answer, unless `allow_stale` accepts what the
  // server last saw.
  absl::StatusOr<std::vector<v1::Group>> ListGroups(bool allow_stale = false) const;

  // Hands the primary role of `group` to its member named `to`, or by default to its standby, and
  // loses no write. Returns the group as it is afterwards. Fails with NO_STANDBY if that server
  // cannot take over, and with GROUP_NOT_FOUND if there is no such group or no cluster.
  absl::StatusOr<v1::Group> Switchover(std::string_view group, std::string_view to = {}) const;

  // Moves a world to `group` with its handles, revision and sessions. Returns whether it had to
  // move, and for how long it was not served. A large world may need a longer timeout. Fails with
  // WORLD_NOT_FOUND if there is no such world, and with GROUP_NOT_FOUND if there is no such group
  // or no cluster. After any failure the world is whole in one of the two groups, and the call may
  // be repeated.
  absl::StatusOr<v1::MoveWorldResponse> MoveWorld(std::string world, std::string_view group) const;

  // Makes the cluster forget a group whose servers have all stopped, and returns how many worlds
  // were forgotten with it. Fails with GROUP_NOT_FOUND if there is no such group or no cluster.
  // Fails with INVALID_REQUEST if one of its servers still runs, or if worlds are still placed
  // there and `forget_worlds` is false.
  absl::StatusOr<v1::RemoveGroupResponse> RemoveGroup(std::string_view group,
                                                      bool forget_worlds = false) const;

  // Has a group move all its worlds to the others, or with `cancel` stop that. It returns at once,
  // and ListGroups gives the progress. Fails with GROUP_NOT_FOUND if there is no such group or no
  // cluster, and with INVALID_REQUEST if no other group is left to take the worlds.
  absl::Status DrainGroup(const v1::DrainGroupRequest& request) const;

  // Has the groups even out their data and their load, and returns the plan at once. ListGroups
  // gives the progress. Fails with UNAVAILABLE if a group has no primary that answers.
  absl::StatusOr<v1::RebalanceResponse> Rebalance(const v1::RebalanceRequest& request = {}) const;

  // Returns the name of this client's world. The reference lasts as long as the client.
  const std::string& world() const { return options_.world; }

  // Returns the moment that was given to At, or null for a client of the present.
  const v1::Moment* at() const { return at_.get(); }

  // Returns the world's history id as this client knows it, or 0 if it knows none yet. The client
  // learns the id from its first reply, and sends it with every later call. If the world may have
  // lost writes since, its id has changed and calls fail with HISTORY_CHANGED, because a handle
  // that you hold could name another object.
  uint64_t history_id() const;

  // Forgets the history id, so that calls work again after HISTORY_CHANGED, also on the copies that
  // share this client's id. Throw away the world's handles first, and find the objects anew by
  // name.
  void AcceptNewHistory() const;

 private:
  friend class AsyncClient;
  friend class History;
  friend class Mirror;
  friend class Session;
  friend class internal::CallPipeline;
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

  void Warn(std::string_view warning) const;
  // `fields` are those of the value's struct, or empty.
  absl::StatusOr<AnyHandle> CreateOne(std::string_view pool, std::string_view value,
                                      const CreateOptions& options, std::string_view fields) const;
  absl::StatusOr<uint64_t> UpdateOne(Target target, std::string_view value, uint64_t if_revision,
                                     std::string_view fields) const;
  absl::StatusOr<MigrationResult> Migrate(const PoolSpec& pool, const Migration& migration,
                                          bool ensure) const;
  // A copy that knows no history id, and teaches this one nothing.
  Client Apart() const;
  // The halves of a call, which AsyncClient shares. Each Begin method moves what it needs from its
  // arguments into the request, and each End method is given what is left of them.
  absl::Status BeginCommit(uint64_t history_id, Batch& batch, v1::CommitRequest& request) const;
  absl::Status EndCommit(const Batch& batch, const v1::CommitRequest& request,
                         const absl::Status& status, const v1::CommitResponse& response) const;
  static CommitResult CommitResultOf(const v1::CommitResponse& response);
  absl::Status BeginGet(TargetList& list, const GetOptions& options, v1::GetRequest& request) const;
  absl::StatusOr<Objects> EndGet(const TargetList& list, v1::GetRequest& request,
                                 v1::GetResponse& response) const;
  absl::Status BeginQuery(const Query& query, const FindOptions& options,
                          v1::QueryRequest& request) const;

  absl::StatusOr<Objects> GetMany(TargetList list, const GetOptions& options) const;
  // `asked` says what is wanted beside objects.
  absl::StatusOr<v1::QueryResponse> Ask(const Query& query, const FindOptions& options,
                                        v1::QueryRequest asked) const;
  static absl::StatusOr<Objects> ObjectsIn(v1::QueryResponse& response);
  // The history id that a write or a renewal carries.
  uint64_t HistoryIdForWrites() const;
  absl::StatusOr<CommitResult> CommitIn(uint64_t history_id, Batch batch,
                                        const Progress& progress = {}) const;
  // The server's own answer.
  absl::StatusOr<v1::CommitResponse> Send(uint64_t history_id, Batch batch,
                                          const Progress& progress = {}) const;
  absl::StatusOr<uint64_t> CommitGuarded(Batch batch, Target target, uint64_t if_revision) const;
  absl::Status Exchange(v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                        const Progress& progress = {}) const;
  template <typename Response, typename Request>
  absl::StatusOr<Response> Unary(Request request) const;
  absl::StatusOr<PartialWorldList> ListAllWorlds(bool allow_partial) const;
  absl::Status AppendGroups(const std::vector<v1::Group>& groups, bool allow_partial,
                            PartialWorldList& list) const;
  // All the pages of one group.
  absl::Status AppendWorlds(v1::ListWorldsRequest request, std::vector<v1::World>& worlds) const;
  // Asks for a savegame. `restart` comes before the bytes of each attempt.
  absl::StatusOr<v1::Header> ReceiveSave(
      const v1::SaveRequest& request, const Progress& progress,
      const std::function<absl::Status()>& restart,
      const std::function<absl::Status(std::string_view)>& append) const;
  absl::StatusOr<LoadResult> SendLoad(v1::LoadRequest request, internal::InputFile& file,
                                      const Progress& progress) const;
  // Fails if the answer is for the present although this client asks for the past.
  absl::Status CheckMoment(const v1::Header& header) const;
  void Learn(const v1::Header& header) const;
  // For a reply with handles: HISTORY_CHANGED unless they are of the history that calls now name.
  absl::Status LearnOrRefuse(const v1::Header& header) const;
  // Leaves the copies behind, with the history id that they know.
  void StartHistory(uint64_t history_id) const;
  // Moves on to the history that a copy of this client has started, if one has.
  void FollowOwnLoads() const;
  template <Storable T>
  friend class StoredPool;

  std::shared_ptr<internal::Connection> connection_;
  std::shared_ptr<internal::LocalWorld> local_;  // if set, it answers instead
  mutable internal::WorldMemoryRef memory_;
  ClientOptions options_;
  uint64_t min_revision_ = 0;
  std::shared_ptr<const v1::Moment> at_;
  uint64_t session_ = 0;
  // For a Session's client. In any other history, the session's id could be a stranger's.
  uint64_t session_history_id_ = 0;
  bool as_authority_ = false;
};

// A pool that Client::Pool has found up to date with T. It keeps a copy of that client, and goes on
// with that client after a Load. It may be used from any number of threads.
template <Storable T>
class StoredPool {
 public:
  // Returns the pool's name, which Batch and Mirror take.
  const std::string& name() const { return name_; }

  // Returns what Client::Pool did to it.
  const MigrationResult& migration() const { return migration_; }

  // Creates an object in the pool, as Client::Create does.
  absl::StatusOr<Handle<T>> Create(const T& value, const CreateOptions& options = {}) const {
    client_.FollowOwnLoads();
    return client_.Create(name_, value, options);
  }

 private:
  friend class Client;
  StoredPool(Client client, std::string name, MigrationResult migration)
      : client_(std::move(client)), name_(std::move(name)), migration_(std::move(migration)) {}

  Client client_;
  std::string name_;
  MigrationResult migration_;
};

template <Storable T>
absl::StatusOr<StoredPool<T>> Client::Pool(std::string name, const Migration& migration) const {
  PoolSpec spec;
  if constexpr (ProtoMessage<T>) {
    spec = ProtoPool<T>(name);
  } else {
    static_assert(HasFields<T>, "declare the struct's fields with SLOTSTORE_FIELDS");
    spec = FixedPool<T>(name);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(MigrationResult result, EnsurePool(spec, migration));
  return StoredPool<T>(*this, std::move(name), std::move(result));
}

}  // namespace slotstore
