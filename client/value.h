// The C++ types that stand for objects and their values.
#pragma once

#include <array>
#include <bit>
#include <concepts>
#include <string>
#include <string_view>
#include <type_traits>

#include <absl/status/statusor.h>
#include <google/protobuf/message.h>

#include "slotstore/client/fields.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/v1/ref.pb.h"

namespace slotstore {

// A struct that is stored as its bytes, in a pool of type FixedType<T>(). It should hold handles
// rather than pointers, and have the same layout in every program that reads it.
template <typename T>
concept FixedRecord = std::is_trivially_copyable_v<T> && !std::is_pointer_v<T> &&
                      !std::is_array_v<T> && !std::is_convertible_v<T, std::string_view>;

// A generated message, stored in a pool made by ProtoPool<T>().
template <typename T>
concept ProtoMessage = std::derived_from<T, google::protobuf::Message>;

// A type that the typed calls of Client, Batch and Mirror can encode and decode.
template <typename T>
concept Storable = FixedRecord<T> || ProtoMessage<T>;

// Returns the PoolSpec::type of a pool of T, such as "fixed:12". It records only T's size, so
// neither the store nor the client can tell two structs of one size apart. FixedPool<T> can.
template <FixedRecord T>
std::string FixedType() {
  return "fixed:" + std::to_string(sizeof(T));
}

// Returns a Ref that holds `handle`, to put in a field of a message.
inline v1::Ref ToRef(AnyHandle handle) {
  v1::Ref ref;
  ref.set_handle(handle.bits());
  return ref;
}

// Returns the handle in a message's Ref field, which is null if the field is not set. Neither the
// object's type nor whether it is alive is checked.
template <typename T = void>
Handle<T> FromRef(const v1::Ref& ref) {
  return Handle<T>::FromBits(ref.handle());
}

// Says which object a call is about, by handle or by name. It does not copy the name, which must
// outlive it.
class Target {
 public:
  // Makes a target from a handle. The conversion is implicit, so a handle can be passed wherever a
  // Target is wanted.
  template <typename T>
  Target(Handle<T> handle) : handle_(handle) {}  // NOLINT(google-explicit-constructor)
  // Returns a target for the object with this name. The name is looked up by the call that uses the
  // target.
  static Target Named(std::string_view name) {
    Target target{AnyHandle()};
    target.name_ = name;
    target.named_ = true;
    return target;
  }

  // Returns whether the target was made by Named.
  bool named() const { return named_; }

  // Returns the handle, which is null for a named target.
  AnyHandle handle() const { return handle_; }

  // Returns the name, which is empty for a target that was made from a handle.
  std::string_view name() const { return name_; }

 private:
  AnyHandle handle_;
  std::string_view name_;
  bool named_ = false;
};

namespace internal {

template <FixedRecord T>
std::string_view Encode(const T& record) {
  return {reinterpret_cast<const char*>(&record), sizeof(T)};
}
inline std::string Encode(const google::protobuf::Message& message) {
  return message.SerializePartialAsString();
}

// `pool_fields` are those of the value's pool, if they are known.
template <FixedRecord T>
absl::StatusOr<T> Decode(std::string_view value, std::string_view pool_fields = {}) {
  if constexpr (HasFields<T>) {
    if (!pool_fields.empty() && pool_fields != DeclarationOf<T>()->shape)
      SLOTSTORE_RETURN_IF_ERROR(CheckDeclaration(*DeclarationOf<T>(), pool_fields));
  }
  if (value.size() != sizeof(T)) {
    return Error(Reason::kWrongType, "the value has ", value.size(), " bytes, and the C++ type ",
                 sizeof(T));
  }
  std::array<char, sizeof(T)> bytes;
  value.copy(bytes.data(), bytes.size());
  return std::bit_cast<T>(bytes);
}
template <ProtoMessage T>
absl::StatusOr<T> Decode(std::string_view value, std::string_view /*pool_fields*/ = {}) {
  T message;
  if (message.ParsePartialFromArray(value.data(), static_cast<int>(value.size()))) return message;
  return Error(Reason::kWrongType, "the value is not a ", T::descriptor()->full_name());
}

}  // namespace internal
}  // namespace slotstore
