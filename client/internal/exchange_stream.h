#pragma once

#include <functional>
#include <memory>
#include <optional>

#include <absl/status/statusor.h>

#include "slotstore/client/internal/transport/channel.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

using SendProgress = std::function<void(size_t sent_bytes, size_t total_bytes)>;

// An open Exchange stream, whose requests and responses may be of any size. Keeping one saves each
// call the cost of starting. One thread at a time uses it, and any may call Wake.
class ExchangeStream {
 public:
  explicit ExchangeStream(Channel& channel)
      : stream_(channel.Open("Exchange", Channel::Traffic::kCalls)) {}

  // For a stream that has no other call under way.
  absl::Status RoundTrip(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                         Deadline& deadline, const SendProgress& progress);

  bool writable() const;
  // `request` has had its ByteSizeLong called, and is of no more use to the stream afterwards.
  void Write(const v1::ExchangeRequest& request);
  // Returns true with the next response, or false if something has been sent or Wake was called.
  // The deadline starts again with each fragment.
  absl::StatusOr<bool> Wait(v1::ExchangeResponse& response, Deadline& deadline);
  void Wake() { stream_->Wake(); }

  // False once the stream itself has failed, as opposed to a call on it.
  bool usable() const { return usable_; }
  bool lost() const { return stream_->lost(); }

 private:
  void WriteFragment();

  const std::unique_ptr<Stream> stream_;
  Fragmenter fragmenter_;
  size_t unsent_fragment_bytes_ = 0;
  size_t sent_fragment_bytes_ = 0;  // of the latest request
  Reassembler reassembler_;
  bool usable_ = true;
};

}  // namespace slotstore::internal
