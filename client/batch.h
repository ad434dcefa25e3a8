#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/value.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore {

struct PoolSpec {
  std::string name;
  std::string type;           // "bytes", or FixedType<T>()
  uint32_t max_objects = 0;   // 0 lets the pool grow
  std::optional<uint8_t> id;  // chosen by the server if absent
};

struct CreateOptions {
  AnyHandle handle;       // exactly this handle; null takes the lowest free slot
  std::string_view name;  // unique in the world; empty for none
};

// Writes that happen together, as one revision, or not at all. They run in the order given, and
// each sees those before it. Everything passed in is copied.
class Batch {
 public:
  // Returns the object's place in CommitResult::handles.
  size_t Create(std::string_view pool, std::string_view value, const CreateOptions& options = {});
  template <FixedRecord T>
  size_t Create(std::string_view pool, const T& record, const CreateOptions& options = {}) {
    return Create(pool, internal::Encode(record), options);
  }

  Batch& Update(Target target, std::string_view value);
  template <FixedRecord T>
  Batch& Update(Handle<T> handle, const std::type_identity_t<T>& record) {
    return Update(handle, internal::Encode(record));
  }
  Batch& Destroy(Target target);

  Batch& CreatePool(const PoolSpec& pool);
  Batch& ClearPool(std::string_view pool);
  Batch& DropPool(std::string_view pool);

  // Guards, checked against the world as it is before the batch. Revision 0 asks only that the
  // object exists.
  Batch& Require(Target target, uint64_t revision);
  Batch& RequireWorldRevision(uint64_t revision);

  bool empty() const { return request_.operations().empty(); }

 private:
  friend class Client;

  // The last operation if it is of this kind, and otherwise null.
  v1::Operation* Last(v1::Operation::KindCase kind);
  // Text that protobuf would refuse to send is kept out, and fails the commit instead.
  std::string Checked(std::string_view what, std::string_view name);
  void AddTarget(Target target, v1::Targets& targets);

  v1::CommitRequest request_;
  size_t creates_ = 0;
  absl::Status problem_;
};

struct CommitResult {
  uint64_t revision = 0;
  std::vector<AnyHandle> handles;  // of the created objects
  std::vector<uint8_t> pool_ids;   // of the created pools
};

}  // namespace slotstore
