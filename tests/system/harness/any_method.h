#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/statusor.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

namespace slotstore::test {

using MessagePtr = std::unique_ptr<google::protobuf::Message>;

// Those of slotstore.v1.Store, so that a test cannot overlook a new one.
std::vector<const google::protobuf::MethodDescriptor*> StoreMethods();

// The method's request, from protobuf's text format. Throws if it is not one.
MessagePtr RequestFor(const google::protobuf::MethodDescriptor& method, const std::string& text);

// Sends one message on any method, and gives the first answer. That of an Exchange may be an error.
absl::StatusOr<MessagePtr> CallAnyMethod(
    const std::string& address, const std::string& token,
    const google::protobuf::MethodDescriptor& method, const google::protobuf::Message& request,
    std::chrono::milliseconds timeout = std::chrono::seconds(60));

}  // namespace slotstore::test
