#include "slotstore/client/internal/exchange_stream.h"

#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/error_message.h"

namespace slotstore::internal {
namespace {

// Up to here, queued requests leave together.
constexpr size_t kQueuedBytes = 64 * limits::kKiB;

}  // namespace

absl::Status ExchangeStream::RoundTrip(const v1::ExchangeRequest& request,
                                       v1::ExchangeResponse& response, Deadline& deadline,
                                       const SendProgress& progress) {
  const size_t total_bytes = request.ByteSizeLong();
  if (total_bytes > limits::kBatchBytes) {
    return Error(Reason::kLimitExceeded, "the request is ", total_bytes,
                 " bytes long; the limit is ", limits::kBatchBytes);
  }
  Write(request);
  for (size_t reported_bytes = 0;;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool answered, Wait(response, deadline));
    const size_t sent_bytes =
        answered && total_bytes > kFragmentBytes ? total_bytes : sent_fragment_bytes_;
    if (progress && std::exchange(reported_bytes, sent_bytes) != sent_bytes)
      progress(sent_bytes, total_bytes);
    if (answered) return response.has_error() ? FromMessage(response.error()) : absl::OkStatus();
  }
}

bool ExchangeStream::writable() const {
  return fragmenter_.done() && stream_->unsent_bytes() < kQueuedBytes;
}

void ExchangeStream::Write(const v1::ExchangeRequest& request) {
  unsent_fragment_bytes_ = sent_fragment_bytes_ = 0;
  if (static_cast<size_t>(request.GetCachedSize()) <= kFragmentBytes)
    return stream_->Write(request, /*last=*/false);
  fragmenter_ = Fragmenter(request.SerializeAsString());
  WriteFragment();
}

void ExchangeStream::WriteFragment() {
  const auto message = fragmenter_.Next<v1::ExchangeRequest>();
  unsent_fragment_bytes_ = message.fragment().data().size();
  stream_->Write(message, /*last=*/false);
}

absl::StatusOr<bool> ExchangeStream::Wait(v1::ExchangeResponse& response, Deadline& deadline) {
  for (;; deadline.Restart()) {
    const Stream::Event event = stream_->Wait(response, deadline);
    if (event == Stream::Event::kSent && unsent_fragment_bytes_ > 0) {
      deadline.Restart();
      sent_fragment_bytes_ += std::exchange(unsent_fragment_bytes_, 0);
      if (!fragmenter_.done()) WriteFragment();
    }
    if (event == Stream::Event::kSent || event == Stream::Event::kWoken) return false;
    usable_ = false;
    if (event != Stream::Event::kMessage) return stream_->Failure(event);
    const absl::StatusOr<bool> whole = reassembler_.Take(response);
    // The call itself may have worked, so this must not pass for a refusal.
    if (!whole.ok()) return Error(Reason::kUnknown, "the reply: ", ErrorText(whole.status()));
    usable_ = true;
    if (*whole) return true;
  }
}

}  // namespace slotstore::internal
