#include "slotstore/server/streams/exchange_stream.h"

#include <deque>
#include <optional>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"

namespace slotstore::internal {
namespace {

struct Exchanged {
  explicit Exchanged(const Requests& stream)
      : requests(stream.engine(), stream.caller(), stream.ended()) {}

  Requests requests;
  v1::ExchangeRequest request;
  v1::ExchangeResponse response;
  size_t bytes = 0;  // what it counts for in open_bytes_
};

class ExchangeStream final : public Reactor {
 public:
  ExchangeStream(Service& service, Requests& requests)
      : service_(service), requests_(requests), fragmented_bytes_(service.fragmented_bytes()) {}
  ~ExchangeStream() override { fragmented_bytes_ -= held_bytes_; }

 private:
  void OnStart() override {
    mutex_.Lock();
    ProceedAndUnlock();
  }

  void OnReadDone(bool ok) override {
    const absl::Status status = ok ? Receive() : absl::OkStatus();
    mutex_.Lock();
    reading_ = false;
    if (!ok || !status.ok()) ending_ = status;
    ProceedAndUnlock();
  }

  void OnWriteDone(bool ok) override {
    mutex_.Lock();
    writing_ = false;
    broken_ |= !ok;
    ProceedAndUnlock();
  }

  void OnCancel() override {
    mutex_.Lock();
    broken_ = true;
    ProceedAndUnlock();
  }

  absl::Status Receive() {
    const auto exchanged = std::make_shared<Exchanged>(requests_);
    const auto start = std::chrono::steady_clock::now();
    const size_t request_bytes = held_bytes_ + incoming_bytes();
    // A refusal for now is that request's answer. After any other the stream cannot go on.
    absl::Status refusal = Meter(request_bytes);
    if (ReasonOf(refusal) != Reason::kRateLimited) SLOTSTORE_RETURN_IF_ERROR(refusal);
    SLOTSTORE_RETURN_IF_ERROR(Parse(exchanged->request));
    if (exchanged->request.has_fragment()) SLOTSTORE_RETURN_IF_ERROR(refusal);
    SLOTSTORE_ASSIGN_OR_RETURN(const bool whole, reassembler_.Take(exchanged->request));
    if (const size_t held = reassembler_.held_bytes(); held != held_bytes_) {
      const size_t total = fragmented_bytes_ += held - std::exchange(held_bytes_, held);
      if (!whole && total > limits::kFragmentedBytes) {
        return Error(Reason::kUnavailable, "the server holds its limit of ",
                     limits::kFragmentedBytes, " bytes of requests that are still arriving");
      }
    }
    if (!whole) return absl::OkStatus();
    exchanged->response.set_id(exchanged->request.id());
    CallDetails& details = exchanged->requests.details();
    const std::string_view traceparent = exchanged->request.traceparent();
    details.address = requests_.details().address;
    details.traceparent = traceparent.empty() ? requests_.details().traceparent : traceparent;
    details.request_bytes = request_bytes;
    {
      const MutexLock lock(mutex_);
      ++open_calls_;
      Charge(*exchanged, request_bytes);
    }
    const auto built = [this, each = exchanged.get()] {
      const MutexLock lock(mutex_);
      Charge(*each, each->response.get().values().data().size() +
                        each->response.query().values().data().size());
    };
    const auto answer = [self = Shared(this), exchanged](const absl::Status& status) {
      if (!status.ok())
        *exchanged->response.mutable_error() = ToMessage(self->transport().Explained(status));
      self->Answer(exchanged);
    };
    refusal.ok() ? service_.Exchange(exchanged->requests, exchanged->request, exchanged->response,
                                     start, built, answer)
                 : answer(refusal);
    return absl::OkStatus();
  }

  void Charge(Exchanged& exchanged, size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    open_bytes_ += bytes - std::exchange(exchanged.bytes, bytes);
  }

  void Answer(const std::shared_ptr<Exchanged>& exchanged) {
    exchanged->request.Clear();
    const size_t bytes = exchanged->response.ByteSizeLong();
    mutex_.Lock();
    Charge(*exchanged, bytes);
    answered_.push_back(exchanged);
    ProceedAndUnlock();
  }

  // Starts whatever is due. No reaction runs inline, so holding the lock is safe, and it keeps a
  // read or write from starting after Finish.
  void ProceedAndUnlock() ABSL_UNLOCK_FUNCTION(mutex_) {
    if (finished_) return mutex_.Unlock();
    if (!writing_ && (broken_ || (ending_ && open_calls_ == 0 && fragmenter_.done()))) {
      finished_ = true;
      const absl::Status status =
          broken_ ? Error(Reason::kUnavailable, "the stream broke") : *ending_;
      mutex_.Unlock();
      return Finish(status);
    }
    if (broken_) return mutex_.Unlock();
    if (!writing_ && (!fragmenter_.done() || !answered_.empty())) {
      writing_ = true;
      WriteNext();
    }
    if (!reading_ && !ending_ && open_calls_ < max_open_calls_ &&
        open_bytes_ < limits::kExchangeBytes) {
      reading_ = true;
      StartRead();
    }
    mutex_.Unlock();
  }

  void WriteNext() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (fragmenter_.done()) {
      const std::shared_ptr<Exchanged> exchanged = std::move(answered_.front());
      answered_.pop_front();
      --open_calls_;
      open_bytes_ -= exchanged->bytes;
      if (exchanged->bytes <= kFragmentBytes || transport().takes_any_size())
        return StartWrite(exchanged->response);
      fragmenter_ = Fragmenter(exchanged->response.SerializeAsString());
    }
    StartWrite(fragmenter_.Next<v1::ExchangeResponse>().SerializeAsString());
  }

  Service& service_;
  Requests& requests_;
  std::atomic<size_t>& fragmented_bytes_;
  // A player can have many streams, and each answer that waits takes memory.
  const size_t max_open_calls_ = requests_.caller().account() != nullptr
                                     ? limits::kPlayerExchangeCalls
                                     : limits::kExchangeCalls;
  Reassembler reassembler_ = Reassembler::ForRequests();
  size_t held_bytes_ = 0;  // its share of those
  Mutex mutex_{LockRank::kStream};
  std::deque<std::shared_ptr<Exchanged>> answered_ ABSL_GUARDED_BY(mutex_);
  Fragmenter fragmenter_ ABSL_GUARDED_BY(mutex_);
  size_t open_calls_ ABSL_GUARDED_BY(mutex_) = 0;  // started and not yet written
  size_t open_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool reading_ ABSL_GUARDED_BY(mutex_) = false;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool broken_ ABSL_GUARDED_BY(mutex_) = false;
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<absl::Status> ending_ ABSL_GUARDED_BY(mutex_);  // no more requests will come
};

}  // namespace

std::shared_ptr<Reactor> NewExchangeStream(Service& service, Requests& requests) {
  return std::make_shared<ExchangeStream>(service, requests);
}

}  // namespace slotstore::internal
