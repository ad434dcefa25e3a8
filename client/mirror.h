#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/client.h"
#include "slotstore/client/value.h"
#include "slotstore/core/contract/attributes.h"
#include "slotstore/core/json/value.h"
#include "slotstore/core/pool/slot_iterator.h"

namespace slotstore {

// One mirrored pool of structs. It lasts until the mirror's next call that is not const.
template <FixedRecord T>
class PoolView {
 public:
  using iterator = internal::SlotIterator<const T>;

  // A view is empty if its pool does not exist or holds another type; this says which.
  const absl::Status& status() const { return slots_.status(); }
  size_t size() const { return slots_.ok() ? (*slots_)->size() : 0; }
  const T* Get(Handle<T> handle) const {
    return slots_.ok() ? reinterpret_cast<const T*>((*slots_)->Find(handle)) : nullptr;
  }
  // Pairs of handle and record, in index order.
  iterator begin() const { return slots_.ok() ? iterator(**slots_) : end(); }
  iterator end() const { return {}; }

 private:
  friend class Mirror;
  explicit PoolView(absl::StatusOr<const internal::SlotTable*> slots) : slots_(std::move(slots)) {}

  absl::StatusOr<const internal::SlotTable*> slots_;
};

struct MirrorEvent {
  AnyHandle handle;
  std::string_view pool;
  // The object's value now; for one that is gone, the last that the mirror held. It lasts until the
  // callback returns.
  std::string_view value;
};

// The part of a world that a mirror holds.
struct Interest {
  std::vector<std::string> pools;  // empty is all
  std::vector<uint32_t> zones;     // empty is all; objects without a zone are always in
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
  // on_create and on_destroy hear of it. A resync of some zones cannot tell whether an object that
  // is gone was destroyed, unless its slot has another, and reports it as having left.
  std::function<void(const MirrorEvent&)> on_enter;
  std::function<void(const MirrorEvent&)> on_leave;
  // The world may have lost writes. Every object is about to be reported as destroyed, and those
  // that exist now as created; a handle from before must not be used again.
  std::function<void()> on_history_change;

  // Changes that may wait for Poll before the mirror stops reading from the server. It also stops
  // at 4,096 messages.
  size_t max_pending_bytes = size_t{64} << 20;
};

// A local copy of a world, under the server's handles. Reads take no lock and no round trip, and
// it changes only inside Poll, Sync, WaitFor and Predict. A thread of its own keeps the connection,
// resuming or resyncing as needed.
//
// Const calls may run side by side; the others need the mirror to themselves.
// Pointers and views last until the next of those.
class Mirror {
 public:
  explicit Mirror(const Client& client, MirrorOptions options = {});
  Mirror(Mirror&&) noexcept;
  Mirror& operator=(Mirror&&) noexcept;
  ~Mirror();

  // Applies the whole revisions that have arrived, without waiting. Returns whether there were any.
  bool Poll();
  // Polls until the mirror has at least this revision, under the latest interest.
  absl::Status WaitFor(uint64_t revision,
                       std::chrono::milliseconds timeout = std::chrono::seconds(10));
  // Polls until the mirror has all that the server had when this was called.
  absl::Status Sync(std::chrono::milliseconds timeout = std::chrono::seconds(10));
  // Asks for another part of the world, without waiting. A later Poll makes the change at one
  // revision.
  absl::Status Select(const Interest& interest);

  // Shows an object at once, under a reserved handle that the program will create it with. It is
  // reported as created now, and as updated when the real one takes its place. A mirror that is
  // behind the reservation may still hold the slot's last object, and gives HANDLE_IN_USE.
  absl::Status Predict(AnyHandle reserved, std::string_view value);
  template <Storable T>
  absl::Status Predict(Handle<T> reserved, const std::type_identity_t<T>& value) {
    return Predict(AnyHandle(reserved), internal::Encode(value));
  }
  // Call it with the revision of that commit, or with 0 if it failed. A prediction that is still
  // there once the mirror has the revision is reported as destroyed.
  void EndPrediction(AnyHandle handle, uint64_t revision);
  bool IsPredicted(AnyHandle handle) const;

  // False until the first snapshot has been polled; the mirror is empty until then.
  bool ready() const;
  // OK while it hears from the server. Otherwise it keeps its data, and keeps trying.
  absl::Status status() const;
  uint64_t revision() const;
  uint64_t history_id() const;
  // The snapshots that it has taken since the first.
  uint64_t resyncs() const;
  // Equal to Client::Digest at the same revision, if all is mirrored and nothing predicted.
  std::string Digest() const;

  template <FixedRecord T>
  PoolView<T> pool(std::string_view name) const {
    static_assert(alignof(T) <= 16);
    return PoolView<T>(RecordsOf(name, sizeof(T)));
  }
  // Null unless the handle names a live record of T's size.
  template <FixedRecord T>
  const T* Get(Handle<T> handle) const {
    static_assert(alignof(T) <= 16);
    return static_cast<const T*>(RecordAt(handle, sizeof(T)));
  }
  // A proto pool's objects, decoded, in index order. WRONG_TYPE if it holds another message.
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
  // Decoded on each call. Nothing unless the handle names a live message of this type.
  template <ProtoMessage T>
  std::optional<T> Get(Handle<T> handle) const {
    if (!Holds(handle, *T::descriptor())) return std::nullopt;
    absl::StatusOr<T> message = internal::Decode<T>(*GetBytes(handle));
    return message.ok() ? std::optional<T>(*std::move(message)) : std::nullopt;
  }
  // A json pool's document, in place. Invalid unless the handle names a live one.
  json::View GetJson(AnyHandle handle) const;
  // The value of an object of any other pool, or nothing if it is not alive.
  std::optional<std::string_view> GetBytes(AnyHandle handle) const;
  // The revision of an object's last change, or 0 if it is not alive.
  uint64_t RevisionOf(AnyHandle handle) const;
  // All 0 if it is not alive.
  Attributes AttributesOf(AnyHandle handle) const;
  // Null if no mirrored object has this name.
  AnyHandle Find(std::string_view name) const;
  // A pool's objects in index order; none if it does not exist.
  std::vector<AnyHandle> List(std::string_view pool) const;

 private:
  class Impl;

  absl::StatusOr<const internal::SlotTable*> RecordsOf(std::string_view pool,
                                                       size_t record_bytes) const;
  absl::Status CheckHolds(std::string_view pool, const google::protobuf::Descriptor& message) const;
  bool Holds(AnyHandle handle, const google::protobuf::Descriptor& message) const;
  const void* RecordAt(AnyHandle handle, size_t record_bytes) const;

  std::unique_ptr<Impl> impl_;
};

}  // namespace slotstore
