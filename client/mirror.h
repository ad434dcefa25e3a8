// A live local copy of a world, which a game reads every frame without waiting for the server.
#pragma once

#include <chrono>
#include <concepts>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/async_client.h"
#include "slotstore/client/client.h"
#include "slotstore/client/query.h"
#include "slotstore/client/value.h"
#include "slotstore/core/contract/attributes.h"
#include "slotstore/core/json/value.h"
#include "slotstore/core/pool/slot_iterator.h"

namespace slotstore {

// One mirrored pool of structs, from Mirror::pool. The view, its iterators and the pointers that it
// gives last until the mirror's next call that is not const.
template <FixedRecord T>
class PoolView {
 public:
  using iterator = internal::SlotIterator<const T>;

  // Returns OK, or why the view is empty: POOL_NOT_FOUND if the mirror has no such pool, and
  // WRONG_TYPE if the pool does not hold fixed records of T's size, or has other fields than T
  // declares.
  const absl::Status& status() const { return slots_.status(); }

  // Returns the number of the pool's objects that the mirror holds.
  size_t size() const { return slots_.ok() ? (*slots_)->size() : 0; }

  // Returns the record, or null unless the handle names a mirrored object of this pool.
  const T* Get(Handle<T> handle) const {
    return slots_.ok() ? reinterpret_cast<const T*>((*slots_)->Find(handle)) : nullptr;
  }

  // These iterate over pairs of a handle and a reference to its record, in index order.
  iterator begin() const { return slots_.ok() ? iterator(**slots_) : end(); }
  iterator end() const { return {}; }

 private:
  friend class Mirror;
  explicit PoolView(absl::StatusOr<const internal::SlotTable*> slots) : slots_(std::move(slots)) {}

  absl::StatusOr<const internal::SlotTable*> slots_;
};

// What a callback of MirrorOptions is told about one object.
struct MirrorEvent {
  AnyHandle handle;
  std::string_view pool;
  // The object's value now; for one that is gone, the last that the mirror held. It lasts until the
  // callback returns.
  std::string_view value;
};

// The part of a world that a mirror holds.
struct Interest {
  std::vector<std::string> pools;  // empty is all, unless there are queries
  std::vector<uint32_t> zones;     // empty is all; objects without a zone are always in
  // It also holds whatever any of these finds, in whichever zone, as the answers change.
  std::vector<Query> queries;
  // It gets the events of these topics that are for its zones, and those for `session`.
  std::vector<std::string> topics;
  uint64_t session = 0;
  bool events_only = false;  // an empty `pools` is none rather than all
};

// A transient message from Batch::Emit. Its views last until the callback returns.
struct Event {
  std::string_view topic;
  std::string_view value;
  uint32_t zone = 0;
  uint64_t to_session = 0;
  uint64_t from_session = 0;     // that committed its batch, if any did
  uint64_t revision = 0;         // of its batch
  std::string_view from_player;  // who sent it, if a player did
};

struct MirrorOptions {
  // As in Interest, until Select changes them.
  std::vector<std::string> pools;
  std::vector<uint32_t> zones;
  // Gets each object's latest state once a tick, rather than every revision.
  std::chrono::milliseconds tick{0};
  // Poll calls these after each whole revision, once for each object that differs from before it.
  // They may read the mirror, but not poll it. A resync reports its differences the same way.
  std::function<void(const MirrorEvent&)> on_create;
  std::function<void(const MirrorEvent&)> on_update;
  std::function<void(const MirrorEvent&)> on_destroy;
  // An object came into the interest, or went out of it and may return. Without these two,
  // on_create and on_destroy hear of it. A resync of zones or queries cannot tell whether an object
  // that is gone was destroyed, unless its slot has another, and reports it as having left.
  std::function<void(const MirrorEvent&)> on_enter;
  std::function<void(const MirrorEvent&)> on_leave;
  // The world may have lost writes. Every object is about to be reported as destroyed, and those
  // that exist now as created; a handle from before must not be used again.
  std::function<void()> on_history_change;

  // Changes that may wait for Poll before the mirror stops reading from the server. It also stops
  // at 4,096 messages.
  size_t max_pending_bytes = size_t{64} << 20;

  // These four are as in Interest too.
  std::vector<Query> queries;
  std::vector<std::string> topics;
  uint64_t session = 0;
  bool events_only = false;
  // Poll calls this for each event, in order, after the callbacks of its revision. Ticks merge no
  // events.
  std::function<void(const Event&)> on_event;
  // The mirror has been away or has resynced, and there may have been events that it did not get.
  std::function<void()> on_events_missed;

  // Plays a span of the past instead of following the present, as for a kill-cam. At its end the
  // mirror keeps what it has. Events are not stored, so it gets none. Beyond what the server keeps,
  // it stops with HISTORY_UNAVAILABLE.
  std::optional<Replay> replay;
};

// A local copy of a world, or of a part of it, under the server's handles. Reading it takes no lock
// and no round trip. A thread of its own receives the server's changes, and after a lost connection
// it resumes, or resyncs by taking a new snapshot. The copy changes only inside Poll, Sync, WaitFor
// and Predict, and the callbacks run there, on the caller's thread.
//
// Const calls may run side by side; any other call needs the mirror to itself. Pointers and views
// into the mirror last until its next call that is not const. To the calls that read, an object
// outside the mirror's interest does not exist.
class Mirror {
 public:
  // Starts to mirror the client's world, and returns without waiting: call Sync to wait for the
  // data. Errors appear in status(), and it warns of a selected pool that does not exist. The
  // mirror keeps a copy of `client`, so it may outlive that.
  explicit Mirror(const Client& client, MirrorOptions options = {});

  // After a move, the source may only be destroyed or assigned to. Destroying a mirror, or
  // assigning to it, stops its thread, waits for the calls of async(), and runs no callbacks.
  Mirror(Mirror&&) noexcept;
  Mirror& operator=(Mirror&&) noexcept;
  ~Mirror();

  // Returns the mirror's own AsyncClient, for calls that do not wait. The reference lasts as long
  // as the mirror.
  AsyncClient& async();

  // Applies the whole revisions that have arrived and runs their callbacks, and then the
  // completions of async(), without waiting. A commit's completion can run before the mirror has
  // that commit. Returns whether it applied anything. Call it once a frame, and look at status()
  // for errors.
  bool Poll();

  // Polls until the mirror is ready and has at least `revision`, under the interest of the latest
  // Select. When the timeout passes, it fails with the error of status() if there is one, and
  // otherwise with DEADLINE_EXCEEDED. It fails at once if the mirror has stopped for good.
  absl::Status WaitFor(uint64_t revision,
                       std::chrono::milliseconds timeout = std::chrono::seconds(10));

  // Flushes async(), asks the server for the world's revision, and polls until the mirror has it.
  // The timeout covers the last two steps. Fails as Client::Revision and WaitFor do, but not with
  // HISTORY_CHANGED: a mirror follows a new history. A replay waits only for its first snapshot.
  absl::Status Sync(std::chrono::milliseconds timeout = std::chrono::seconds(10));

  // Returns whether Poll has applied the last revision of MirrorOptions::replay.
  bool replay_ended() const;

  // Asks for another part of the world, and returns without waiting. A later Poll makes the whole
  // change at one revision. Fails with INVALID_NAME if a pool's name is malformed, and with
  // LIMIT_EXCEEDED above limits::kWatchedPools, kWatchedZones, kWatchedQueries or kWatchedTopics,
  // and as query.h says for a query that could suit no pool. If the server refuses, as it does a
  // field that the pool lacks, status() says so later.
  absl::Status Select(const Interest& interest);

  // Asks for what these queries find, and no other objects. The topics, the session and the zones,
  // which then only select events, stay as they are. It returns and fails as the form above does.
  template <std::same_as<Query> Each>
  absl::Status Select(std::initializer_list<Each> queries) {
    return SelectQueries(queries);
  }

  // These show a copy of `value` in the mirror at once, for as long as `commit` is under way.
  // `handle` is that of a mirrored object which the commit updates, or a reserved one under which
  // it creates an object. The prediction ends by itself in Poll, when the commit has failed or the
  // mirror has its revision, and the mirror then shows what the server has. The callbacks hear of
  // both steps. A later prediction for the same handle takes the place of this one.
  //
  // They fail as the forms below do, and then change nothing. The commit goes ahead all the same.
  absl::Status Predict(AnyHandle handle, std::string_view value, const PendingCommit& commit);
  template <Storable T>
  absl::Status Predict(Handle<T> handle, const std::type_identity_t<T>& value,
                       const PendingCommit& commit) {
    SLOTSTORE_RETURN_IF_ERROR(CheckFields(handle, internal::DeclarationOf<T>()));
    return Predict(AnyHandle(handle), internal::Encode(value), commit);
  }

  // These are for a commit that is not made through an AsyncClient. They put a copy of `value` into
  // the mirror at once, under a reserved handle that the program is about to create the object
  // with. Nothing is sent. The object is reported as created now, and as updated when the real one
  // takes its place. Call EndPrediction once the commit has returned.
  //
  // They fail with POOL_NOT_FOUND if the mirror lacks the handle's pool, with INVALID_VALUE if the
  // value does not suit that pool, with WRONG_TYPE if T declares other fields, and with POOL_FULL,
  // STALE_HANDLE or INVALID_HANDLE where a create would. They fail with HANDLE_IN_USE if the slot
  // is taken, as it may be in a mirror that has not yet reached the reservation.
  absl::Status Predict(AnyHandle reserved, std::string_view value);
  template <Storable T>
  absl::Status Predict(Handle<T> reserved, const std::type_identity_t<T>& value) {
    SLOTSTORE_RETURN_IF_ERROR(CheckFields(reserved, internal::DeclarationOf<T>()));
    return Predict(AnyHandle(reserved), internal::Encode(value));
  }

  // Tells the mirror the revision of the commit that created a predicted object, or 0 if the commit
  // failed. If the real object has not arrived by the time that the mirror has that revision, Poll
  // removes the prediction and reports it as destroyed. It does nothing for a handle that is not
  // predicted.
  void EndPrediction(AnyHandle handle, uint64_t revision);

  // Returns whether the mirror shows a prediction for this handle.
  bool IsPredicted(AnyHandle handle) const;

  // Returns whether the first snapshot has been polled. The mirror is empty until then.
  bool ready() const;

  // Returns OK while the mirror hears from the server. Otherwise it returns the cause, such as
  // UNAVAILABLE (also before the first connection), WORLD_NOT_FOUND, UNAUTHENTICATED or
  // PERMISSION_DENIED. The mirror then keeps its data, and keeps trying.
  //
  // It stops for good only where trying again cannot help: with INVALID_REQUEST for
  // malformed client settings, with an error of Select for the interest in its options, and when
  // it cannot apply what the server sent, as with UNSUPPORTED_VERSION.
  absl::Status status() const;

  // Returns the revision of the world that the mirror holds, or 0 before it is ready.
  uint64_t revision() const;

  // Returns the history id that the mirror's handles belong to, or 0 before it is ready.
  uint64_t history_id() const;

  // Returns how many snapshots the mirror has applied after its first.
  uint64_t resyncs() const;

  // Returns a hash of all that the mirror holds. It equals that of Client::Digest at the same
  // revision, if the whole world is mirrored and nothing is predicted.
  std::string Digest() const;

  // Returns a view of the pool of structs with this name. If there is none, the view is empty and
  // its status() says why. Once the mirror is ready, it also warns of that, once.
  template <FixedRecord T>
  PoolView<T> pool(std::string_view name) const {
    static_assert(alignof(T) <= 16);
    return PoolView<T>(RecordsOf(name, sizeof(T), internal::DeclarationOf<T>()));
  }

  // Returns the record in place, or null unless the handle names a live fixed record of T's size,
  // and of its fields if it declares them.
  template <FixedRecord T>
  const T* Get(Handle<T> handle) const {
    static_assert(alignof(T) <= 16);
    return static_cast<const T*>(RecordAt(handle, sizeof(T), internal::DeclarationOf<T>()));
  }

  // Returns the handles and decoded copies of a proto pool's objects, in index order. Fails with
  // POOL_NOT_FOUND if the mirror has no such pool, and with WRONG_TYPE if the pool does not hold
  // the message T.
  template <ProtoMessage T>
  absl::StatusOr<std::vector<std::pair<Handle<T>, T>>> DecodePool(std::string_view name) const {
    SLOTSTORE_RETURN_IF_ERROR(CheckHolds(name, *T::descriptor()));
    std::vector<std::pair<Handle<T>, T>> messages;
    for (const AnyHandle handle : List(name)) {
      SLOTSTORE_ASSIGN_OR_RETURN(T message, internal::Decode<T>(*GetBytes(handle)));
      messages.emplace_back(handle.As<T>(), std::move(message));
    }
    return messages;
  }

  // Decodes the object and returns the copy, or nullopt unless the handle names a live message of
  // type T.
  template <ProtoMessage T>
  std::optional<T> Get(Handle<T> handle) const {
    if (!Holds(handle, *T::descriptor())) return std::nullopt;
    absl::StatusOr<T> message = internal::Decode<T>(*GetBytes(handle));
    return message.ok() ? std::optional<T>(*std::move(message)) : std::nullopt;
  }

  // Returns a json pool's document in place, or an invalid view unless the handle names a live
  // document.
  json::View GetJson(AnyHandle handle) const;

  // Returns the object's stored bytes in place, or nullopt if it is not alive or is in a json pool.
  std::optional<std::string_view> GetBytes(AnyHandle handle) const;

  // Returns the revision of the object's last change, or 0 if it is not alive.
  uint64_t RevisionOf(AnyHandle handle) const;

  // Returns the object's zone, owner and expiry time. They are all 0 if it is not alive.
  Attributes AttributesOf(AnyHandle handle) const;

  // Returns the handle of the mirrored object with this name, or a null handle if there is none.
  AnyHandle Find(std::string_view name) const;

  // Returns the handles of a pool's objects in index order, or none if the mirror has no such pool.
  std::vector<AnyHandle> List(std::string_view pool) const;

  // These answer a query from the mirror's own copy, as the Client's calls of the same names do
  // from the server's. Find returns all the handles, in the query's order, and Rank returns 0 if
  // the query does not find the object. The first of them on a pool builds the mirror's copy of its
  // indexes, which is kept in step from then on.
  absl::StatusOr<std::vector<AnyHandle>> Find(const Query& query) const;
  absl::StatusOr<uint64_t> Count(const Query& query) const;
  absl::StatusOr<uint64_t> Rank(AnyHandle handle, const Query& query) const;

 private:
  class Impl;

  absl::Status SelectQueries(std::vector<Query> queries);
  absl::StatusOr<const internal::SlotTable*> RecordsOf(std::string_view pool, size_t record_bytes,
                                                       const internal::Declaration* declared) const;
  absl::Status CheckHolds(std::string_view pool, const google::protobuf::Descriptor& message) const;
  bool Holds(AnyHandle handle, const google::protobuf::Descriptor& message) const;
  const void* RecordAt(AnyHandle handle, size_t record_bytes,
                       const internal::Declaration* declared) const;
  absl::Status CheckFields(AnyHandle handle, const internal::Declaration* declared) const;

  std::unique_ptr<Impl> impl_;
};

}  // namespace slotstore
