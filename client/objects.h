// The result of reading several objects with a Client.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/value.h"
#include "slotstore/core/contract/attributes.h"
#include "slotstore/core/platform/compiler.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore {

// How a query was answered.
struct Explanation {
  std::string index;      // that was used; empty if the pool was scanned
  uint64_t examined = 0;  // objects
  // On how many of those the condition failed to evaluate, and for people, why it did on one.
  uint64_t failed = 0;
  std::string first_failure;
};

// The objects that one read returned, all from the same revision. It owns their values and names,
// and does not depend on the Client. Any number of threads may read it at once.
class Objects {
 public:
  // One object. Its `value` and `name` point into the Objects that it came from, and last until
  // that is destroyed, moved or assigned to.
  struct Object {
    // Returns whether the object exists. Only a read with GetOptions::allow_missing returns one
    // that does not.
    bool found() const { return revision != 0; }

    // Returns a copy of the value, decoded as a T. Fails with WRONG_TYPE if the value has another
    // size than a struct T, or does not parse as a message T, and if T declares other fields than
    // the pool has.
    template <Storable T>
    absl::StatusOr<T> As() const {
      return internal::Decode<T>(value, fields);
    }

    AnyHandle handle;
    uint64_t revision = 0;  // of its last change
    std::string_view value;
    std::string_view name;    // if names were asked for
    Attributes attributes;    // if they were asked for
    std::string_view fields;  // of its pool, if that is a fixed one with fields
  };

  // An iterator for range-for loops. It must not outlive its Objects.
  class Iterator {
   public:
    Iterator(const Objects& objects, size_t position) : objects_(&objects), position_(position) {}
    Object operator*() const { return (*objects_)[position_]; }
    void operator++() { ++position_; }
    bool operator==(const Iterator&) const = default;

   private:
    const Objects* objects_;
    size_t position_;
  };

  // Returns the number of objects, including any that were not found.
  size_t size() const { return static_cast<size_t>(handles_.size()); }

  // Returns whether there are no objects.
  bool empty() const { return handles_.empty(); }

  // Returns the object at `position`, which must be below size(). The objects that were asked for
  // come first, in that order, followed by those reached through references. A listing is in index
  // order, and the answer to a query in the query's.
  SLOTSTORE_ALWAYS_INLINE Object operator[](size_t position) const {
    const int i = order_.empty() ? static_cast<int>(position) : order_[position];
    Object object{AnyHandle::FromBits(handles_[i]), revisions_[i]};
    if (!starts_.empty()) object.value = {data_.data() + starts_[i], starts_[i + 1] - starts_[i]};
    if (!names_.empty()) object.name = names_[i];
    if (has_attributes_) object.attributes = AttributesAt(i);
    if (!fields_.empty()) object.fields = FieldsOfPool(object.handle.pool());
    return object;
  }

  // These iterate over the objects in the same order.
  Iterator begin() const { return {*this, 0}; }
  Iterator end() const { return {*this, size()}; }

  // Returns the revision of the world at which the objects were read.
  uint64_t world_revision() const { return world_revision_; }

  // Returns whether another page follows this page of Client::List or Client::Find. It is false for
  // other reads.
  bool more() const { return more_; }

  // For a query: returns the FindOptions::page_token of that next page, or nothing on the last.
  const std::string& next_page_token() const { return next_page_token_; }

  // For a query: returns how it was answered.
  const Explanation& explanation() const { return explanation_; }

  // Returns the lowest generation above all that the pool has issued. It is 0 except on the last
  // page of a listing with ListOptions::include_unissued_generation.
  uint32_t unissued_generation() const { return unissued_generation_; }

 private:
  friend class Client;

  // Moves the columns out of the response to a read, once handles_ is set.
  template <typename Response>
  absl::Status Take(Response& response) {
    world_revision_ = response.header().revision();
    revisions_.Swap(response.mutable_revisions());
    names_.Swap(response.mutable_names());
    fields_.Swap(response.mutable_fields());
    has_attributes_ = response.has_attributes();
    if (has_attributes_) attributes_.Swap(response.mutable_attributes());
    return TakeValues(*response.mutable_values());
  }
  Attributes AttributesAt(int item) const;
  std::string_view FieldsOfPool(uint32_t pool_id) const;
  absl::Status TakeValues(v1::Values& values);

  google::protobuf::RepeatedField<uint64_t> handles_;
  google::protobuf::RepeatedField<uint64_t> revisions_;
  google::protobuf::RepeatedPtrField<std::string> names_;
  google::protobuf::RepeatedPtrField<v1::PoolFields> fields_;
  v1::AttributeColumns attributes_;
  std::string data_;
  std::vector<uint32_t> starts_;
  std::vector<int> order_;  // empty unless handles and names were mixed
  uint64_t world_revision_ = 0;
  std::string next_page_token_;
  Explanation explanation_;
  uint32_t unissued_generation_ = 0;
  bool has_attributes_ = false;
  bool more_ = false;
};

}  // namespace slotstore
