#include "slotstore/server/rpc/exchange_stream.h"

#include <deque>
#include <memory>
#include <mutex>
#include <optional>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"

namespace slotstore::internal {
namespace {

// Past either, the stream is not read, so a client that does not take its replies is held back.
constexpr size_t kMaxOpenCalls = 256;
constexpr size_t kMaxOpenBytes = 16 * limits::kMiB;

struct Call {
  v1::ExchangeRequest request;
  v1::ExchangeResponse response;
  size_t bytes = 0;  // what it counts for in open_bytes_
};

class ExchangeStream final : public ExchangeReactor,
                             public std::enable_shared_from_this<ExchangeStream> {
 public:
  ExchangeStream(Requests& requests, BatchMethods& methods)
      : requests_(requests), methods_(methods) {}

  void Begin() {
    self_ = shared_from_this();
    std::unique_lock lock(mutex_);
    Proceed(lock);
  }

 private:
  void OnReadDone(bool ok) override {
    const absl::StatusOr<bool> whole = ok ? reassembler_.Take(incoming_) : false;
    if (whole.ok() && *whole) Start();
    std::unique_lock lock(mutex_);
    reading_ = false;
    if (!ok || !whole.ok()) ending_ = whole.status();
    Proceed(lock);
  }

  void OnWriteDone(bool ok) override {
    std::unique_lock lock(mutex_);
    writing_ = false;
    broken_ |= !ok;
    Proceed(lock);
  }

  void OnCancel() override {
    std::unique_lock lock(mutex_);
    broken_ = true;
    Proceed(lock);
  }

  void OnDone() override { self_.reset(); }

  void Start() {
    auto owned = std::make_unique<Call>();
    Call& call = *owned;
    call.request.Swap(&incoming_);
    call.response.set_id(call.request.id());
    {
      const std::lock_guard lock(mutex_);
      ++open_calls_;
    }
    const auto answer = [&](Metrics::Method* method) {
      return [self = shared_from_this(), call = std::move(owned), method,
              start = std::chrono::steady_clock::now()](const absl::Status& status) mutable {
        if (method != nullptr) method->Record(status, start);
        if (!status.ok()) *call->response.mutable_error() = ToMessage(status);
        self->Answer(std::move(call));
      };
    };
    switch (call.request.kind_case()) {
      case v1::ExchangeRequest::kCommit:
        return requests_.Commit(*call.request.mutable_commit(), *call.response.mutable_commit(),
                                answer(&methods_.commit));
      case v1::ExchangeRequest::kGet:
        return requests_.Get(call.request.get(), limits::kBatchBytes, *call.response.mutable_get(),
                             answer(&methods_.get), [this, &call] {
                               Charge(call, call.response.get().values().data().size());
                             });
      case v1::ExchangeRequest::kList:
        return requests_.Query(call.request.list(), *call.response.mutable_list(),
                               answer(&methods_.list));
      case v1::ExchangeRequest::kFragment:
      case v1::ExchangeRequest::KIND_NOT_SET:
        break;
    }
    answer(nullptr)(
        Error(Reason::kInvalidRequest, "the request is empty, or from a newer release"));
  }

  void Charge(Call& call, size_t bytes) {
    const std::lock_guard lock(mutex_);
    open_bytes_ += bytes - std::exchange(call.bytes, bytes);
  }

  void Answer(std::unique_ptr<Call> call) {
    Charge(*call, call->response.ByteSizeLong());
    std::unique_lock lock(mutex_);
    answered_.push_back(std::move(call));
    Proceed(lock);
  }

  // Starts whatever is due. gRPC never runs a reaction inline, so holding the lock is safe, and it
  // keeps a read or write from starting after Finish.
  void Proceed(std::unique_lock<std::mutex>& lock) {
    if (finished_) return;
    if (broken_ || (ending_ && open_calls_ == 0 && !writing_ && fragmenter_.done())) {
      finished_ = true;
      const grpc::Status status = broken_ ? grpc::Status::CANCELLED : ToGrpc(*ending_);
      lock.unlock();
      return Finish(status);
    }
    if (!writing_ && (!fragmenter_.done() || !answered_.empty())) {
      TakeOutgoing();
      writing_ = true;
      StartWrite(&outgoing_);
      outgoing_.Clear();  // StartWrite has encoded it
    }
    if (!reading_ && !ending_ && open_calls_ < kMaxOpenCalls && open_bytes_ < kMaxOpenBytes) {
      reading_ = true;
      StartRead(&incoming_);
    }
  }

  void TakeOutgoing() {
    if (fragmenter_.done()) {
      const std::unique_ptr<Call> call = std::move(answered_.front());
      answered_.pop_front();
      --open_calls_;
      open_bytes_ -= call->bytes;
      if (call->bytes <= kFragmentBytes) return outgoing_.Swap(&call->response);
      fragmenter_ = Fragmenter(call->response.SerializeAsString());
    }
    outgoing_ = fragmenter_.Next<v1::ExchangeResponse>();
  }

  Requests& requests_;
  BatchMethods& methods_;
  std::shared_ptr<ExchangeStream> self_;  // until OnDone
  v1::ExchangeRequest incoming_;
  Reassembler reassembler_{limits::kBatchBytes};

  std::mutex mutex_;
  std::deque<std::unique_ptr<Call>> answered_;
  v1::ExchangeResponse outgoing_;
  Fragmenter fragmenter_;
  size_t open_calls_ = 0;  // started and not yet written
  size_t open_bytes_ = 0;
  bool reading_ = false;
  bool writing_ = false;
  bool broken_ = false;
  bool finished_ = false;
  std::optional<absl::Status> ending_;  // no more requests will come
};

}  // namespace

ExchangeReactor* NewExchangeStream(Requests& requests, BatchMethods& methods) {
  const auto stream = std::make_shared<ExchangeStream>(requests, methods);
  stream->Begin();
  return stream.get();
}

}  // namespace slotstore::internal
