#include "slotstore/client/async_client.h"

#include <algorithm>
#include <deque>
#include <ranges>

#include "slotstore/client/internal/calls/async_call.h"
#include "slotstore/client/internal/calls/call_pipeline.h"

namespace slotstore {

using internal::AsyncCall;

class AsyncClient::Impl {
 public:
  using Finisher = std::function<void(const Client&, AsyncCall&)>;

  explicit Impl(Client client) : client_(std::move(client)) {}
  Impl(const Impl&) = delete;
  ~Impl() { AwaitAll(); }

  const Client& client() const { return client_; }
  size_t pending() const { return started_.size(); }

  // If the call's status is an error already, nothing is sent.
  void Start(const std::shared_ptr<AsyncCall>& call, Finisher finish) {
    started_.push_back({call, std::move(finish)});
    call->timeout = client_.options_.timeout;
    if (call->status.ok() && !client_.local_) {
      if (!pipeline_) pipeline_ = internal::CallPipeline::Of(client_);
      return pipeline_->Add(call);
    }
    if (call->status.ok()) call->status = client_.Exchange(call->request, call->response);
    call->finished = true;
  }

  size_t Poll() {
    size_t ran = 0;
    for (const size_t most = started_.size();
         ran < most && !started_.empty() && started_.front().call->finished; ++ran) {
      const Started oldest = std::move(started_.front());
      started_.pop_front();
      oldest.finish(client_, *oldest.call);
    }
    return ran;
  }

  void AwaitAll() {
    // Calls finish in order, so this thread wakes only once.
    for (const Started& each : std::views::reverse(started_)) {
      if (!each.call->finished) pipeline_->AwaitFinished(*each.call);
    }
  }

 private:
  struct Started {
    std::shared_ptr<AsyncCall> call;
    Finisher finish;
  };

  const Client client_;
  std::shared_ptr<internal::CallPipeline> pipeline_;  // from the first call on
  std::deque<Started> started_;
};

AsyncClient::AsyncClient(const Client& client) : impl_(std::make_unique<Impl>(client)) {}
AsyncClient::AsyncClient(AsyncClient&&) noexcept = default;
AsyncClient& AsyncClient::operator=(AsyncClient&&) noexcept = default;
AsyncClient::~AsyncClient() = default;

PendingCommit AsyncClient::Commit(Batch batch, Completion<CommitResult> done) {
  const auto started = std::make_shared<AsyncCall>();
  started->status = impl_->client().BeginCommit(impl_->client().HistoryIdForWrites(), batch,
                                                *started->request.mutable_commit());
  impl_->Start(started, [batch = std::move(batch), done = std::move(done)](const Client& client,
                                                                           AsyncCall& call) {
    const v1::CommitResponse& response = call.response.commit();
    absl::Status status = client.EndCommit(batch, call.request.commit(), call.status, response);
    if (status.ok() && done) return done(Client::CommitResultOf(response));
    if (done) return done(std::move(status));
    if (!status.ok()) client.Warn(internal::Concat("a commit failed: ", status.message()));
  });
  return PendingCommit(started);
}

void AsyncClient::Get(Client::TargetList list, Completion<Objects> done,
                      const GetOptions& options) {
  const auto started = std::make_shared<AsyncCall>();
  started->status = impl_->client().BeginGet(list, options, *started->request.mutable_get());
  impl_->Start(started, [list = std::move(list), done = std::move(done)](const Client& client,
                                                                         AsyncCall& call) {
    if (!call.status.ok()) return done(call.status);
    done(client.EndGet(list, *call.request.mutable_get(), *call.response.mutable_get()));
  });
}

void AsyncClient::Find(const Query& query, Completion<Objects> done, const FindOptions& options) {
  const auto started = std::make_shared<AsyncCall>();
  started->status = impl_->client().BeginQuery(query, options, *started->request.mutable_query());
  impl_->Start(started, [done = std::move(done)](const Client& client, AsyncCall& call) {
    if (call.status.ok()) call.status = client.LearnOrRefuse(call.response.query().header());
    if (!call.status.ok()) return done(call.status);
    done(Client::ObjectsIn(*call.response.mutable_query()));
  });
}

size_t AsyncClient::Poll() { return impl_->Poll(); }

void AsyncClient::Flush() {
  impl_->AwaitAll();
  impl_->Poll();
}

size_t AsyncClient::pending() const { return impl_->pending(); }

}  // namespace slotstore
