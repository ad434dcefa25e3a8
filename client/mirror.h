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
#include "slotstore/core/json/value.h"
#include "slotstore/core/pool/slot_iterator.h"

namespace slotstore {

// One mirrored pool of structs. It lasts until the mirror's next Poll.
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
  // The object's value now; for a destroyed object, its last. It lasts until the callback returns.
  std::string_view value;
};

struct MirrorOptions {
  std::vector<std::string> pools;  // empty mirrors all

  // Poll calls these after each whole revision, once for each object that differs from before it.
  // They may read the mirror, but not poll it. A resync reports its differences the same way.
  std::function<void(const MirrorEvent&)> on_create;
  std::function<void(const MirrorEvent&)> on_update;
  std::function<void(const MirrorEvent&)> on_destroy;
  // The world may have lost writes. Every object is about to be reported as destroyed, and those
  // that exist now as created; a handle from before must not be used again.
  std::function<void()> on_history_change;

  // Changes that may wait for Poll before the mirror stops reading from the server. It also stops
  // at 4,096 messages.
  size_t max_pending_bytes = size_t{64} << 20;
};

// A local copy of a world, under the server's handles. Reads take no lock and no round trip, and
// nothing changes between two calls of Poll. A thread of its own keeps the connection, resuming or
// resyncing as needed.
//
// Const calls may run side by side; Poll, WaitFor and Sync need the mirror to themselves.
// Pointers and views last until the next of those.
class Mirror {
 public:
  explicit Mirror(const Client& client, MirrorOptions options = {});
  Mirror(Mirror&&) noexcept;
  Mirror& operator=(Mirror&&) noexcept;
  ~Mirror();

  // Applies the whole revisions that have arrived, without waiting. Returns whether there were any.
  bool Poll();
  // Polls until the mirror has at least this revision.
  absl::Status WaitFor(uint64_t revision,
                       std::chrono::milliseconds timeout = std::chrono::seconds(10));
  // Polls until the mirror has all that the server had when this was called.
  absl::Status Sync(std::chrono::milliseconds timeout = std::chrono::seconds(10));

  // False until the first snapshot has been polled; the mirror is empty until then.
  bool ready() const;
  // OK while it hears from the server. Otherwise it keeps its data, and keeps trying.
  absl::Status status() const;
  uint64_t revision() const;
  uint64_t history_id() const;
  // Equal to Client::Digest at the same revision, if all pools are mirrored.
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
