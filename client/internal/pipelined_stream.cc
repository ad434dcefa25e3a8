#include "slotstore/client/internal/pipelined_stream.h"

#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::internal {

PipelinedStream::~PipelinedStream() {
  Close();
  queue_.Shutdown();
  void* tag = nullptr;
  bool ok = false;
  while (queue_.Next(&tag, &ok)) {
  }
}

void PipelinedStream::Open(Server& server) {
  Close();
  open_ = std::make_unique<OpenStream>(server);
  open_->rpc = server.stub().PrepareAsyncExchange(&open_->context, &queue_);
  open_->rpc->StartCall(&open_->writing);
}

void PipelinedStream::Close() {
  if (!open_) return;
  open_->context.TryCancel();
  Drain();
  open_.reset();
}

void PipelinedStream::Write(const v1::ExchangeRequest& request) {
  if (request.ByteSizeLong() > kFragmentBytes) {
    open_->fragmenter = Fragmenter(request.SerializeAsString());
    return WriteFragment();
  }
  open_->writing = true;
  open_->rpc->Write(request, &open_->writing);
}

void PipelinedStream::WriteFragment() {
  open_->writing = true;
  open_->rpc->Write(open_->fragmenter.Next<v1::ExchangeRequest>(), &open_->writing);
}

void PipelinedStream::ReadNext() {
  open_->reading = true;
  open_->rpc->Read(&open_->incoming, &open_->reading);
}

absl::StatusOr<std::optional<v1::ExchangeResponse>> PipelinedStream::Wait(Deadline& deadline) {
  for (;; deadline.Restart()) {  // it goes round again for each fragment
    void* tag = nullptr;
    bool ok = false;
    if (queue_.AsyncNext(&tag, &ok, deadline.for_grpc()) == grpc::CompletionQueue::TIMEOUT) {
      Close();
      return Error(Reason::kDeadlineExceeded, "no answer in time");
    }
    NoteCompleted(tag);
    if (tag == this) return std::nullopt;
    if (!ok && (tag == &open_->reading || open_->starting)) return Finish();
    if (!ok) {
      open_->write_failed = true;  // the reason comes after the responses that are still unread
      return std::nullopt;
    }
    if (tag == &open_->writing) {
      if (std::exchange(open_->starting, false)) ReadNext();
      if (open_->fragmenter.done()) return std::nullopt;
      WriteFragment();
      continue;
    }
    v1::ExchangeResponse response = std::move(open_->incoming);
    ReadNext();
    const absl::StatusOr<bool> whole = open_->reassembler.Take(response);
    if (!whole.ok()) {
      Close();
      // The call itself may have worked, so this must not pass for a refusal.
      return Error(Reason::kUnknown, "the reply: ", ErrorText(whole.status()));
    }
    if (*whole) return response;
  }
}

void PipelinedStream::Wake() {
  const MutexLock lock(alarm_mutex_);
  if (!alarm_) alarm_.emplace().Set(&queue_, gpr_inf_past(GPR_CLOCK_MONOTONIC), this);
}

void PipelinedStream::NoteCompleted(void* tag) {
  if (tag == this) {
    const MutexLock lock(alarm_mutex_);
    alarm_.reset();
  } else {
    *static_cast<bool*>(tag) = false;
  }
}

void PipelinedStream::Drain() {
  while (open_->writing || open_->reading || open_->finishing) {
    void* tag = nullptr;
    bool ok = false;
    queue_.Next(&tag, &ok);
    NoteCompleted(tag);
  }
}

absl::Status PipelinedStream::Finish() {
  Drain();
  grpc::Status ending;
  open_->finishing = true;
  open_->rpc->Finish(&ending, &open_->finishing);
  Drain();
  open_.reset();
  return ending.ok() ? Error(Reason::kUnavailable, "the server closed the stream")
                     : FromGrpc(ending);
}

}  // namespace slotstore::internal
