// Stream messages of any size within gRPC's default limit: see v1::Fragment.
#pragma once

#include <cstddef>
#include <string>
#include <utility>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/proto/wire/decoded_size.h"
#include "slotstore/v1/envelope.pb.h"

namespace slotstore::internal {

inline constexpr size_t kFragmentBytes = 2 * limits::kMiB;

// Cuts one encoded message into fragments.
class Fragmenter {
 public:
  Fragmenter() = default;
  explicit Fragmenter(std::string encoded) : encoded_(std::move(encoded)) {}

  bool done() const { return encoded_.empty(); }

  template <typename Message>
  Message Next() {
    Message message;
    v1::Fragment& fragment = *message.mutable_fragment();
    fragment.mutable_data()->assign(encoded_, offset_, kFragmentBytes);
    offset_ += fragment.data().size();
    if (offset_ == encoded_.size()) {
      fragment.set_last(true);
      std::string().swap(encoded_);
    }
    return message;
  }

 private:
  std::string encoded_;
  size_t offset_ = 0;
};

// Joins the fragments of one stream.
class Reassembler {
 public:
  // The largest change, and the receipt that goes with it to a replica.
  static constexpr size_t kReplyBytes = limits::kChangeBytes + 16 * limits::kBatchObjects;

  // For replies.
  Reassembler() = default;
  static Reassembler ForRequests() {
    Reassembler reassembler;
    reassembler.max_bytes_ = limits::kBatchBytes;
    reassembler.weighs_ = true;
    return reassembler;
  }
  size_t held_bytes() const { return joined_.size(); }

  // Returns true if `message` is whole, as it came or replaced by what the fragments held.
  template <typename Message>
  absl::StatusOr<bool> Take(Message& message) {
    if (!message.has_fragment()) {
      if (joined_.empty()) return true;
      return Error(Reason::kInvalidRequest, "a message came before the last fragment of another");
    }
    if (joined_.size() + message.fragment().data().size() > max_bytes_) {
      return Error(Reason::kLimitExceeded, "a message is larger than the limit of ", max_bytes_,
                   " bytes");
    }
    joined_ += message.fragment().data();
    if (!message.fragment().last()) return false;
    if (weighs_ && DecodedRequestBytes(*Message::descriptor(), joined_) > limits::kDecodedBytes) {
      return Error(Reason::kLimitExceeded,
                   "the request has so many parts that it would take more than ",
                   limits::kDecodedBytes, " bytes to decode");
    }
    if (!message.ParseFromString(std::exchange(joined_, {})) || message.has_fragment()) {
      return Error(Reason::kInvalidRequest, "the joined fragments are not a message");
    }
    return true;
  }

 private:
  size_t max_bytes_ = kReplyBytes;
  bool weighs_ = false;
  std::string joined_;
};

}  // namespace slotstore::internal
