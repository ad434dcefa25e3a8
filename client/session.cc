#include "slotstore/client/session.h"

#include <algorithm>
#include <chrono>
#include <thread>

#include "slotstore/client/internal/calls/unary_call.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore {
namespace {

constexpr int kRenewalsPerLease = 4;
constexpr std::chrono::milliseconds kLongestSessionCall = std::chrono::seconds(1);

bool EndsSession(const absl::Status& status) {
  const Reason reason = ReasonOf(status);
  return reason == Reason::kSessionEnded || reason == Reason::kHistoryChanged ||
         reason == Reason::kWorldNotFound;
}

}  // namespace

class Session::Impl {
 public:
  Impl(const Client& client, uint64_t id, std::chrono::milliseconds ttl)
      : id_(id),
        client_(ClientOf(client, id)),
        interval_(ttl / kRenewalsPerLease),
        thread_([this](const std::stop_token& stop) { Renew(stop); }) {}
  Impl(const Impl&) = delete;
  ~Impl() { Close(client_.WithTimeout(kLongestSessionCall)).IgnoreError(); }

  uint64_t id() const { return id_; }
  const Client& client() const { return client_; }
  absl::Status status() const {
    const internal::MutexLock lock(mutex_);
    return status_;
  }

  absl::Status Close(const Client& client) {
    if (EndsSession(status())) return absl::OkStatus();
    absl::Status closed = client.CloseSession(id_);
    if (!closed.ok() && !EndsSession(closed)) return closed;
    Note(internal::Error(Reason::kSessionEnded, "session ", id_, " was closed"));
    return absl::OkStatus();
  }

 private:
  static Client ClientOf(const Client& opener, uint64_t id) {
    Client client = opener.WithSession(id);
    client.session_history_id_ = opener.history_id();
    return client;
  }

  void Note(const absl::Status& status) {
    const internal::MutexLock lock(mutex_);
    if (!EndsSession(status_)) status_ = status;
  }

  void Renew(const std::stop_token& stop) {
    const Client brief = client_.WithTimeout(std::min(interval_, kLongestSessionCall));
    for (auto next = std::chrono::steady_clock::now() + interval_;;) {
      if (!internal::SleepUnlessStopped(stop, next - std::chrono::steady_clock::now())) return;
      if (EndsSession(status())) return;
      next = std::chrono::steady_clock::now();
      const absl::Status renewed = brief.KeepAlive(id_);
      // This counts from the start of the call, so one that timed out is followed at once.
      next +=
          renewed.ok() ? interval_ : std::min(interval_, kLongestSessionCall) / kRenewalsPerLease;
      Note(renewed);
    }
  }

  const uint64_t id_;
  const Client client_;
  const std::chrono::milliseconds interval_;
  mutable internal::Mutex mutex_;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
  std::jthread thread_;
};

absl::StatusOr<Session> Session::Open(const Client& client, const SessionOptions& options) {
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t id, client.OpenSession(options));
  std::chrono::milliseconds ttl = options.ttl;
  if (options.resume) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Session> sessions, client.ListSessions());
    const auto resumed = std::ranges::find(sessions, id, &v1::Session::id);
    if (resumed != sessions.end()) ttl = std::chrono::milliseconds(resumed->ttl_ms());
  }
  return Session(std::make_unique<Impl>(client, id, ttl));
}

Session::Session(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

uint64_t Session::id() const { return impl_->id(); }
const Client& Session::client() const { return impl_->client(); }
absl::Status Session::status() const { return impl_->status(); }
absl::Status Session::Close() { return impl_->Close(impl_->client()); }

absl::StatusOr<uint64_t> Client::OpenSession(const SessionOptions& options) const {
  Batch batch;
  v1::Operation& operation = *batch.request_.add_operations();
  v1::Session& session =
      options.resume ? *operation.mutable_resume_session() : *operation.mutable_open_session();
  session.set_ttl_ms(std::clamp<int64_t>(options.ttl.count(), 1, UINT32_MAX));
  if (!options.name.empty()) session.set_name(batch.Checked("session", options.name));
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::CommitResponse answer,
                             WithSession(0).Send(history_id(), std::move(batch)));
  return answer.resumed_session() != 0 ? answer.resumed_session() : answer.header().revision();
}

absl::Status Client::KeepAlive(uint64_t session) const {
  v1::KeepAliveRequest request;
  request.set_session(session);
  return Unary<v1::KeepAliveResponse>(request).status();
}

absl::Status Client::CloseSession(uint64_t session) const {
  Batch batch;
  batch.request_.add_operations()->set_close_session(session);
  return WithSession(0).CommitIn(HistoryIdForWrites(), std::move(batch)).status();
}

absl::StatusOr<std::vector<v1::Session>> Client::ListSessions() const {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response,
                             Unary<v1::ListSessionsResponse>(v1::ListSessionsRequest()));
  return std::vector<v1::Session>(response.sessions().begin(), response.sessions().end());
}

}  // namespace slotstore
