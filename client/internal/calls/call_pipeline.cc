#include "slotstore/client/internal/calls/call_pipeline.h"

#include <algorithm>
#include <utility>

#include "slotstore/client/internal/calls/retry_errors.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/proto/wire/error_message.h"

namespace slotstore::internal {
namespace {

constexpr size_t kWidestWindow = limits::kOrderedCommits;

}  // namespace

std::shared_ptr<CallPipeline> CallPipeline::Of(const Client& client) {
  WorldMemory& memory = *client.memory_;
  Client copy = client;
  const MutexLock lock(memory.pipeline_mutex);
  std::shared_ptr<CallPipeline> pipeline = memory.pipeline.lock();
  if (!pipeline) memory.pipeline = pipeline = std::make_shared<CallPipeline>(std::move(copy));
  return pipeline;
}

CallPipeline::CallPipeline(Client client)
    : client_(std::move(client)),
      window_(kWidestWindow),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void CallPipeline::Add(const std::shared_ptr<AsyncCall>& call) {
  if (const size_t bytes = call->request.ByteSizeLong(); bytes > limits::kBatchBytes) {
    call->status = Error(Reason::kLimitExceeded, "the request is ", bytes,
                         " bytes long; the limit is ", limits::kBatchBytes);
  } else if (!client_.memory_->async_callers.Begin(call->caller, limits::kAsyncCalls)) {
    call->status = Error(Reason::kLimitExceeded, limits::kAsyncCalls,
                         " calls are waiting for the server already");
  }
  if (!call->status.ok()) {
    call->finished = true;
    return;
  }
  const MutexLock lock(mutex_);
  added_.push_back(call);
  added_or_stopping_.NotifyOne();
  if (stream_ && added_.size() == 1) stream_->Wake();
}

void CallPipeline::AwaitFinished(const AsyncCall& call) {
  const MutexLock lock(mutex_);
  const auto place = awaited_.insert(&call);
  while (!call.finished) finished_.Wait(mutex_);
  awaited_.erase(place);
}

void CallPipeline::Run(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [&] {
    const MutexLock lock(mutex_);
    added_or_stopping_.NotifyOne();
  });
  for (;;) {
    {
      const MutexLock lock(mutex_);
      while (added_.empty() && !stop.stop_requested()) added_or_stopping_.Wait(mutex_);
      if (added_.empty()) return;
    }
    for (TakeAdded(); !entries_.empty();) FinishOldest();
  }
}

void CallPipeline::FinishOldest() {
  const std::shared_ptr<AsyncCall> call = entries_.front().call;
  const CallKind kind = call->request.has_commit() ? CallKind::kWrite : CallKind::kRead;
  // A long queue does not time out while it moves.
  const auto waited = std::chrono::floor<std::chrono::milliseconds>(
      Clock::now() - std::max(call->made, last_answer_));
  absl::Status status;
  if (waited < call->timeout || entries_.front().answered) {
    status = client_.connection_->Call(kind, *client_.memory_, call->timeout - waited,
                                       [&](Attempt& attempt) { return AwaitOldest(attempt); });
  } else {
    status = Error(Reason::kDeadlineExceeded, "the calls before this one got no answer within ",
                   call->timeout.count(), " ms");
  }
  if (entries_.front().in_doubt) status = AfterUnansweredAttempt(kind, status);
  entries_.pop_front();
  if (sent_ > 0) --sent_;
  {
    const MutexLock lock(mutex_);
    call->status = std::move(status);
    call->finished = true;
    if (awaited_.contains(call.get())) finished_.NotifyAll();
  }
  client_.memory_->async_callers.End(call->caller);
}

absl::Status CallPipeline::AwaitOldest(Attempt& attempt) {
  Entry& oldest = entries_.front();
  for (;;) {
    if (!oldest.answered && (server_ != &attempt.server || stream_->lost())) {
      SendAllAgain(/*in_doubt=*/true);
      OpenOn(&attempt.server);
    }
    while (!oldest.answered) {
      TakeAdded();
      SendWhatFits();
      v1::ExchangeResponse next;
      const absl::StatusOr<bool> answered = stream_->Wait(next, attempt.deadline);
      if (!answered.ok()) {
        SendAllAgain(/*in_doubt=*/true);
        OpenOn(nullptr);
        return answered.status();
      }
      if (*answered) Receive(std::move(next));
    }
    const v1::ExchangeResponse& response = oldest.call->response;
    absl::Status status = response.has_error() ? FromMessage(response.error()) : absl::OkStatus();
    const Reason reason = ReasonOf(status);
    if (reason != Reason::kUnavailable && reason != Reason::kNotPrimary)
      last_answer_ = Clock::now();
    // The server runs the commits behind one that it has refused for good.
    const bool is_final = reason != Reason::kOutOfOrder && reason != Reason::kRateLimited &&
                          reason != Reason::kNotPrimary && !MayHaveHappened(status);
    if (status.ok() || is_final) {
      window_ = std::min(window_ + 1, kWidestWindow);
      return status;
    }
    oldest.exchange_id = 0;
    oldest.answered = false;
    sent_ = 0;
    if (oldest.call->request.has_commit()) {
      SendAllAgain(MayHaveHappened(status));
      window_ = 1;
    }
    if (reason != Reason::kOutOfOrder) return status;
  }
}

void CallPipeline::TakeAdded() {
  const MutexLock lock(mutex_);
  for (std::shared_ptr<AsyncCall>& call : added_) entries_.push_back({std::move(call)});
  added_.clear();
}

void CallPipeline::OpenOn(Server* server) {
  server_ = server;
  auto stream = server != nullptr ? std::make_unique<ExchangeStream>(server->channel()) : nullptr;
  const MutexLock lock(mutex_);
  stream_.swap(stream);
}

void CallPipeline::SendWhatFits() {
  const v1::CommitRequest* predecessor = nullptr;
  for (size_t i = sent_; i > 0 && predecessor == nullptr; --i) {
    const v1::ExchangeRequest& earlier = entries_[i - 1].call->request;
    if (earlier.has_commit()) predecessor = &earlier.commit();
  }
  for (; sent_ < std::min(window_, entries_.size()); ++sent_) {
    Entry& entry = entries_[sent_];
    v1::ExchangeRequest& request = entry.call->request;
    if (entry.exchange_id != 0) {
      if (request.has_commit()) predecessor = &request.commit();
      continue;
    }
    if (!stream_->writable()) return;
    if (request.has_commit()) {
      const Clock::time_point now = Clock::now();
      const auto age =
          std::chrono::ceil<std::chrono::milliseconds>(now - entry.first_sent.value_or(now));
      entry.first_sent = entry.first_sent.value_or(now);
      request.mutable_commit()->set_retry_age_ms(age.count());
      request.mutable_commit()->set_after_request_id(predecessor ? predecessor->request_id() : "");
      predecessor = &request.commit();
    }
    request.set_id(entry.exchange_id = ++last_exchange_id_);
    request.ByteSizeLong();
    stream_->Write(request);
  }
}

void CallPipeline::Receive(v1::ExchangeResponse response) {
  for (size_t i = 0; i < std::min(kWidestWindow, entries_.size()); ++i) {
    if (entries_[i].exchange_id != response.id()) continue;
    entries_[i].call->response = std::move(response);
    entries_[i].answered = true;
    return;
  }
}

void CallPipeline::SendAllAgain(bool in_doubt) {
  sent_ = 0;
  for (size_t i = 0; i < std::min(kWidestWindow, entries_.size()); ++i) {
    Entry& entry = entries_[i];
    entry.in_doubt |= in_doubt && entry.exchange_id != 0;
    entry.exchange_id = 0;
    entry.answered = false;
  }
}

}  // namespace slotstore::internal
