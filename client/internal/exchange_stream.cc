#include "slotstore/client/internal/exchange_stream.h"

#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"

namespace slotstore::internal {

ExchangeStream::~ExchangeStream() {
  context_.TryCancel();
  queue_.Shutdown();
  void* tag = nullptr;
  bool ok = false;
  while (queue_.Next(&tag, &ok)) {
  }
}

absl::Status ExchangeStream::RoundTrip(const v1::ExchangeRequest& request,
                                       v1::ExchangeResponse& response, Deadline& deadline,
                                       const SendProgress& progress) {
  SLOTSTORE_RETURN_IF_ERROR(Send(request, deadline, progress));
  SLOTSTORE_RETURN_IF_ERROR(Receive(response, deadline));
  return response.has_error() ? FromMessage(response.error()) : absl::OkStatus();
}

absl::Status ExchangeStream::Send(const v1::ExchangeRequest& request, Deadline& deadline,
                                  const SendProgress& progress) {
  const size_t total_bytes = request.ByteSizeLong();
  if (total_bytes > limits::kBatchBytes) {
    return Error(Reason::kLimitExceeded, "the request is ", total_bytes,
                 " bytes long; the limit is ", limits::kBatchBytes);
  }
  if (!std::exchange(started_, true)) {
    stream_->StartCall(Started());
    SLOTSTORE_RETURN_IF_ERROR(Await(deadline));
  }
  if (total_bytes <= kFragmentBytes) {
    // Receive waits for this too.
    stream_->Write(request, Started());
    return absl::OkStatus();
  }
  size_t sent_bytes = 0;
  for (Fragmenter fragmenter(request.SerializeAsString()); !fragmenter.done(); deadline.Restart()) {
    const auto message = fragmenter.Next<v1::ExchangeRequest>();
    stream_->Write(message, Started());
    SLOTSTORE_RETURN_IF_ERROR(Await(deadline));
    sent_bytes += message.fragment().data().size();
    if (progress) progress(sent_bytes, total_bytes);
  }
  return absl::OkStatus();
}

absl::Status ExchangeStream::Receive(v1::ExchangeResponse& response, Deadline& deadline) {
  for (Reassembler reassembler;; deadline.Restart()) {
    stream_->Read(&response, Started());
    SLOTSTORE_RETURN_IF_ERROR(Await(deadline));
    const absl::StatusOr<bool> whole = reassembler.Take(response);
    usable_ = whole.ok();
    // The call itself may have worked, so this must not pass for a refusal.
    if (!whole.ok()) return Error(Reason::kUnknown, "the reply: ", ErrorText(whole.status()));
    if (*whole) return absl::OkStatus();
  }
}

absl::Status ExchangeStream::Await(const Deadline& deadline) {
  bool timed_out = false;
  grpc::Status ending;
  for (bool finishing = false; pending_ > 0;) {
    void* tag = nullptr;
    bool ok = false;
    // After a cancel the operations end at once. They are waited for, since they hold our buffers.
    if (timed_out) {
      queue_.Next(&tag, &ok);
    } else if (queue_.AsyncNext(&tag, &ok, deadline.for_grpc()) == grpc::CompletionQueue::TIMEOUT) {
      timed_out = true;
      usable_ = false;
      context_.TryCancel();
      continue;
    }
    usable_ &= ok;
    if (--pending_ == 0 && !usable_ && !std::exchange(finishing, true))
      stream_->Finish(&ending, Started());
  }
  if (usable_) return absl::OkStatus();
  if (timed_out) return Error(Reason::kDeadlineExceeded, "no answer in time");
  return ending.ok() ? Error(Reason::kUnavailable, "the server closed the stream")
                     : FromGrpc(ending);
}

}  // namespace slotstore::internal
