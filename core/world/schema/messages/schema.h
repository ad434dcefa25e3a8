#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/repeated_field.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/schema/reference.h"

namespace google::protobuf {
class DynamicMessageFactory;
namespace util {
class TypeResolver;
}
}  // namespace google::protobuf

namespace slotstore::internal {

// The message type of a proto pool. Values are its encoded messages, and errors about them are
// INVALID_VALUE. Immutable, so threads may share it.
class Schema {
 public:
  using FieldMask = google::protobuf::RepeatedPtrField<std::string>;

  static absl::StatusOr<std::shared_ptr<const Schema>> Load(
      std::string encoded, const std::string& message_name,
      size_t max_value_bytes = limits::kValueBytes);
  ~Schema();

  const std::string& encoded() const { return encoded_; }
  const google::protobuf::Descriptor& message() const { return *message_; }
  // That of its pool. An upgrade replaces both together.
  size_t max_value_bytes() const { return max_value_bytes_; }
  // An estimate, from what descriptors and prototypes usually take.
  size_t memory_bytes() const { return 4096 + 12 * encoded_.size(); }

  // It does not check the value as Inspect does.
  absl::StatusOr<std::unique_ptr<google::protobuf::Message>> Parse(std::string_view value) const;
  // Checks a value and adds its references to `found`. A field that the schema neither declares nor
  // reserves is refused, so that declaring it later cannot give old bytes a meaning.
  absl::Status Inspect(std::string_view value, v1::OnDestroy pool_policy, References& found) const;
  // The same, but slower. Inspect comes to this only for what is not in protobuf's usual form.
  absl::Status InspectByDecoding(std::string_view value, v1::OnDestroy pool_policy,
                                 References& found) const;
  // A removed reference clears its field, or leaves its list or map.
  absl::StatusOr<std::string> Retargeted(std::string_view value, v1::OnDestroy pool_policy,
                                         Retarget retarget) const;
  // `value` with the fields of `mask` as they are in `source`.
  absl::StatusOr<std::string> Masked(std::string_view value, std::string_view source,
                                     const FieldMask& mask) const;

  // `value` after `edit` has been given what MutableFieldAt finds at a JSON Pointer.
  using FieldEdit = absl::FunctionRef<absl::Status(google::protobuf::Message&,
                                                   const google::protobuf::FieldDescriptor&)>;
  absl::StatusOr<std::string> Edited(std::string_view value, std::string_view pointer, bool create,
                                     FieldEdit edit) const;

  // Protobuf's JSON mapping, except that a Ref is {"$handle": "1:1:42"}. FromJson is exact, or
  // refuses with the field's name.
  absl::StatusOr<std::string> ToJson(std::string_view value) const;
  absl::StatusOr<std::string> FromJson(std::string_view text) const;

  // INCOMPATIBLE_SCHEMA, naming the field, unless `next` can decode every value of this schema.
  // That goes by numbers, as the log of release 1.0 did; a Conversion tells whether the meaning
  // stays.
  absl::Status CheckUpgradeTo(const Schema& next) const;

 private:
  Schema();

  std::string encoded_;
  std::unique_ptr<google::protobuf::DescriptorPool> files_;
  std::unique_ptr<google::protobuf::DynamicMessageFactory> factory_;
  std::unique_ptr<google::protobuf::util::TypeResolver> resolver_;
  const google::protobuf::Descriptor* message_ = nullptr;
  const google::protobuf::Message* prototype_ = nullptr;
  std::string type_url_;
  size_t max_value_bytes_ = 0;
};

// With maps in key order, so that equal messages give equal digests.
std::string Serialized(const google::protobuf::Message& message);

// Whether a field of the second type reads all of the first's values as the same number or bytes.
bool ReadsAlike(google::protobuf::FieldDescriptor::Type old,
                google::protobuf::FieldDescriptor::Type next);

}  // namespace slotstore::internal
