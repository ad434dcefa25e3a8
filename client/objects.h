#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/value.h"
#include "slotstore/core/contract/attributes.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore {

// What one read returned, all from the same revision. It owns the memory that its objects view.
class Objects {
 public:
  struct Object {
    // False for a missing object, which a read with allow_missing can hold.
    bool found() const { return revision != 0; }
    template <Storable T>
    absl::StatusOr<T> As() const {
      return internal::Decode<T>(value);
    }

    AnyHandle handle;
    uint64_t revision = 0;  // of its last change
    std::string_view value;
    std::string_view name;  // if names were asked for
    Attributes attributes;  // if they were asked for
  };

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

  size_t size() const { return static_cast<size_t>(handles_.size()); }
  bool empty() const { return handles_.empty(); }
  // In the order asked, and then those reached through references.
  Object operator[](size_t position) const {
    const int i = order_.empty() ? static_cast<int>(position) : order_[position];
    Object object{AnyHandle::FromBits(handles_[i]), revisions_[i]};
    if (!starts_.empty()) object.value = {data_.data() + starts_[i], starts_[i + 1] - starts_[i]};
    if (!names_.empty()) object.name = names_[i];
    if (has_attributes_) object.attributes = AttributesAt(i);
    return object;
  }
  Iterator begin() const { return {*this, 0}; }
  Iterator end() const { return {*this, size()}; }

  uint64_t world_revision() const { return world_revision_; }
  // For a page of a listing: whether there is another.
  bool more() const { return more_; }
  // For the last page, if it was asked for: the lowest generation above all that the pool has
  // issued.
  uint32_t unissued_generation() const { return unissued_generation_; }

 private:
  friend class Client;

  // Moves the columns out of a GetResponse or ListResponse, once handles_ is set.
  template <typename Response>
  absl::Status Take(Response& response) {
    world_revision_ = response.header().revision();
    revisions_.Swap(response.mutable_revisions());
    names_.Swap(response.mutable_names());
    has_attributes_ = response.has_attributes();
    if (has_attributes_) attributes_.Swap(response.mutable_attributes());
    return TakeValues(*response.mutable_values());
  }
  Attributes AttributesAt(int item) const;
  absl::Status TakeValues(v1::Values& values);

  google::protobuf::RepeatedField<uint64_t> handles_;
  google::protobuf::RepeatedField<uint64_t> revisions_;
  google::protobuf::RepeatedPtrField<std::string> names_;
  v1::AttributeColumns attributes_;
  std::string data_;
  std::vector<uint32_t> starts_;
  std::vector<int> order_;  // empty unless handles and names were mixed
  uint64_t world_revision_ = 0;
  uint32_t unissued_generation_ = 0;
  bool has_attributes_ = false;
  bool more_ = false;
};

}  // namespace slotstore
