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

template <typename T>
concept Storable = FixedRecord<T> || ProtoMessage<T>;

template <FixedRecord T>
std::string FixedType() {
  return "fixed:" + std::to_string(sizeof(T));
}

// Between a handle and a message's Ref field.
inline v1::Ref ToRef(AnyHandle handle) {
  v1::Ref ref;
  ref.set_handle(handle.bits());
  return ref;
}
template <typename T = void>
Handle<T> FromRef(const v1::Ref& ref) {
  return Handle<T>::FromBits(ref.handle());
}

// An object, by handle or by name. It does not own the name.
class Target {
 public:
  template <typename T>
  Target(Handle<T> handle) : handle_(handle) {}  // NOLINT(google-explicit-constructor)
  static Target Named(std::string_view name) {
    Target target{AnyHandle()};
    target.name_ = name;
    target.named_ = true;
    return target;
  }

  bool named() const { return named_; }
  AnyHandle handle() const { return handle_; }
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

template <FixedRecord T>
absl::StatusOr<T> Decode(std::string_view value) {
  if (value.size() != sizeof(T)) {
    return Error(Reason::kWrongType, "the value has ", value.size(), " bytes, and the C++ type ",
                 sizeof(T));
  }
  std::array<char, sizeof(T)> bytes;
  value.copy(bytes.data(), bytes.size());
  return std::bit_cast<T>(bytes);
}
template <ProtoMessage T>
absl::StatusOr<T> Decode(std::string_view value) {
  T message;
  if (message.ParsePartialFromArray(value.data(), static_cast<int>(value.size()))) return message;
  return Error(Reason::kWrongType, "the value is not a ", T::descriptor()->full_name());
}

}  // namespace internal
}  // namespace slotstore
