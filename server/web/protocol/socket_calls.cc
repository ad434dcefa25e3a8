#include "slotstore/server/web/protocol/socket_calls.h"

#include <atomic>
#include <deque>
#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/server/streams/reactors.h"

namespace slotstore::internal {
namespace {

// After a message that was refused or did nothing, so that a flood of them costs little.
constexpr auto kPauseAfterWaste = std::chrono::milliseconds(1);
constexpr size_t kEnvelopeAllowance = 1 * limits::kKiB;
constexpr size_t kBytesPerWaitingRequest = 64;
constexpr int kShortMessageBytes = 32 * limits::kKiB;

}  // namespace

// Whoever has signed in last. The socket's open calls follow a renewal through it.
class SocketCalls::SignedInCaller final : public Caller {
 public:
  void Become(std::shared_ptr<const Caller> caller) {
    const MutexLock lock(mutex_);
    account_ = caller->account();
    caller_.swap(caller);
  }

  absl::StatusOr<Access> In(std::string_view world) const override { return Latest()->In(world); }
  absl::StatusOr<Right> OnServer() const override { return Latest()->OnServer(); }
  absl::Status CheckReplica() const override { return Latest()->CheckReplica(); }
  PlayerAccount* account() const override { return account_; }
  uint64_t expires_unix_ms() const override { return Latest()->expires_unix_ms(); }

 private:
  std::shared_ptr<const Caller> Latest() const {
    const MutexLock lock(mutex_);
    return caller_;
  }

  std::atomic<PlayerAccount*> account_ = nullptr;
  mutable Mutex mutex_;
  std::shared_ptr<const Caller> caller_ ABSL_GUARDED_BY(mutex_);
};

void SocketCalls::StrandExecutor::Post(Task task) {
  if (socket.runs_in_loop_) return socket.link_->RunInLoop(std::move(task));
  socket.service_.engine().runtime().workers().Post(std::move(task));
}

void SocketCalls::StrandExecutor::PostAt(Time time, Task task) {
  socket.service_.engine().runtime().workers().PostAt(time, std::move(task));
}

template <typename Work>
void SocketCalls::Post(Work work) {
  strand_->Post([self = shared_from_this(), work = std::move(work)]() mutable { work(); });
}

// One call of the socket. Its reactor owns it, and outlives each read and write and the finish.
class SocketCalls::Call final : public Transport {
 public:
  Call(std::shared_ptr<SocketCalls> socket, uint32_t id, const WebMethod& method,
       WebEncoding encoding)
      : socket_(std::move(socket)), id_(id), method_(method), encoding_(encoding) {}

  void Attach(Reactor& reactor) override { reactor_ = &reactor; }
  bool takes_any_size() const override { return true; }
  absl::Status Explained(absl::Status status) const override {
    return WithPrimaryUrl(socket_->service_, std::move(status));
  }

  void ExpectLongWork() override { socket_->link_->ExpectLongWork(); }

  void Read() override {
    socket_->Post([this] {
      reading_ = true;
      Deliver();
    });
  }
  size_t incoming_bytes() const override { return incoming_.size(); }
  absl::Status Parse(google::protobuf::Message& message) override {
    const std::string bytes = std::exchange(incoming_, {});
    return DecodeMessage(bytes, bytes.empty() ? WebEncoding::kProtobuf : encoding_, message);
  }

  void Write(const google::protobuf::Message& measured) override {
    if (encoding_ == WebEncoding::kProtobuf && measured.GetCachedSize() <= kShortMessageBytes) {
      thread_local std::string envelope;
      EncodeSocketMessage(id_, measured, envelope);
      if (socket_->link_->TrySend(envelope))
        return socket_->Post([this] { reactor_->WriteDone(true); });
    }
    Write(measured.SerializeAsString());
  }
  void Write(std::string encoded) override {
    const auto sent = [this](bool ok) {
      // A feed only schedules its next step. Other streams encode their next answer there and then.
      if (std::holds_alternative<Method::Subscription>(method_.method->shape))
        return reactor_->WriteDone(ok);
      socket_->Post([this, ok] { reactor_->WriteDone(ok); });
    };
    if (encoding_ == WebEncoding::kProtobuf) return SendMessage(encoded, false, sent).IgnoreError();
    socket_->Post([this, encoded = std::move(encoded), sent] {
      if (!SendMessage(encoded, false, sent).ok()) sent(false);
    });
  }

  void Finish(const absl::Status& status) override {
    socket_->Post([this, status] {
      socket_->Respond(id_, status);
      Finished();
    });
  }
  void FinishWith(const google::protobuf::Message& last_message) override {
    socket_->Post([this, encoded = last_message.SerializeAsString()] {
      if (const absl::Status status = SendMessage(encoded, true, nullptr); !status.ok())
        socket_->Respond(id_, status);
      Finished();
    });
  }

  void Cancel() override {
    socket_->Post([this, keep = reactor_->shared_from_this()] { End(/*cancelled=*/true); });
  }

  // The rest run on the strand.

  void Add(std::string request) {
    if (no_more_requests_) return;
    socket_->waiting_bytes_ += request.size() + kBytesPerWaitingRequest;
    waiting_.push_back(std::move(request));
    Deliver();
  }

  void EndRequests() {
    no_more_requests_ = true;
    Deliver();
  }

  void End(bool cancelled) {
    if (std::exchange(ended_, true)) return;
    while (!waiting_.empty()) TakeWaiting();
    reactor_->Ended(cancelled);
    EndRequests();
    socket_->ReadOnIfRoom();
  }

  void NoteRenewal() { reactor_->OnCallerChanged(); }

 private:
  absl::Status SendMessage(const std::string& encoded, bool end, SocketLink::Sent sent) {
    std::string json;
    if (encoding_ == WebEncoding::kJson) {
      SLOTSTORE_ASSIGN_OR_RETURN(json, JsonOfMessage(*method_.response, encoded));
    }
    // The call may be gone as soon as its write is done.
    const std::shared_ptr<SocketLink> link = socket_->link_;
    link->Send(
        {EncodeSocketMessage(id_, encoding_ == WebEncoding::kJson ? json : encoded, end, encoding_),
         encoding_},
        std::move(sent));
    return absl::OkStatus();
  }

  std::string TakeWaiting() {
    std::string request = std::move(waiting_.front());
    waiting_.pop_front();
    socket_->waiting_bytes_ -= request.size() + kBytesPerWaitingRequest;
    return request;
  }

  void Deliver() {
    if (!reading_ || (waiting_.empty() && !no_more_requests_)) return;
    reading_ = false;
    const bool ok = !waiting_.empty();
    if (ok) incoming_ = TakeWaiting();
    SocketCalls& socket = *socket_;
    reactor_->ReadDone(ok);
    socket.ReadOnIfRoom();
  }

  void Finished() {
    socket_->calls_.erase(id_);
    End(/*cancelled=*/false);
    reactor_->Finished();
  }

  const std::shared_ptr<SocketCalls> socket_;
  const uint32_t id_;
  const WebMethod method_;
  const WebEncoding encoding_;
  Reactor* reactor_ = nullptr;
  std::string incoming_;
  std::deque<std::string> waiting_;
  bool reading_ = false;
  bool no_more_requests_ = false;
  bool ended_ = false;
};

SocketCalls::SocketCalls(Service& service, std::shared_ptr<SocketLink> link, std::string address,
                         std::shared_ptr<void> alive)
    : alive_(std::move(alive)),
      service_(service),
      link_(std::move(link)),
      address_(std::move(address)),
      strand_(std::make_shared<Strand>(service.engine().runtime(), executor_)),
      caller_(std::make_shared<SignedInCaller>()) {}

SocketCalls::~SocketCalls() = default;

void SocketCalls::Receive(std::string bytes, WebEncoding encoding, bool last) {
  Post([this, bytes = std::move(bytes), encoding, last] {
    if (closed_) return;
    if (const absl::Status status = Take(bytes, encoding); !status.ok()) {
      if (ReasonOf(status) == Reason::kInvalidRequest)
        service_.engine().metrics().Count(Metrics::WebRefusal::kMalformed);
      return CloseWith(status);
    }
    const auto read_on = [this] {
      wants_message_ = true;
      ReadOnIfRoom();
    };
    // For a player, after whatever the message has set off, so that a refusal can ask for a pause.
    if (last) runs_in_loop_ ? read_on() : Post(read_on);
  });
}

void SocketCalls::ReadOnIfRoom() {
  if (closed_ || waiting_bytes_ > limits::kSocketBacklogBytes ||
      !std::exchange(wants_message_, false))
    return;
  link_->ReadOn({std::exchange(pause_, {}), signed_in_ ? max_message_bytes() : 0, runs_in_loop_});
}

size_t SocketCalls::max_message_bytes() const {
  const PlayerAccount* account = caller_->account();
  // Room to spare lets a request that is a little too large fail alone, and not the socket.
  const size_t most = account != nullptr ? 2 * account->limits().message_bytes
                                         : MaxRequestBytes(encoding_.value_or(WebEncoding::kJson));
  return std::max(most, limits::kPlayerTokenBytes) + kEnvelopeAllowance;
}

absl::Status SocketCalls::Take(std::string_view bytes, WebEncoding encoding) {
  if (encoding != encoding_.value_or(encoding))
    return Error(Reason::kInvalidRequest, "a socket's messages are all text or all binary");
  encoding_ = encoding;
  SLOTSTORE_ASSIGN_OR_RETURN(v1::SocketRequest request, DecodeSocketRequest(bytes, encoding));
  if (!signed_in_ && !request.has_sign_in())
    return Error(Reason::kUnauthenticated, "a socket's first message signs in");
  // Decoding has cost the same whatever becomes of the message, so none is read faster than this.
  if (const PlayerAccount* account = caller_->account())
    pause_ = std::chrono::nanoseconds(
                 std::chrono::seconds(bytes.size() > kEnvelopeAllowance ? bytes.size() : 0)) /
             (8 * account->limits().bytes_per_second);
  if (request.has_fragment()) {
    fragments_ += request.fragment().data();
    if (fragments_.size() > max_message_bytes())
      return Error(Reason::kLimitExceeded, "a message is larger than the limit of ",
                   max_message_bytes(), " bytes");
    if (request.fragment().data().size() < kEnvelopeAllowance) pause_ += kPauseAfterWaste;
    if (!request.fragment().last()) return absl::OkStatus();
    SLOTSTORE_ASSIGN_OR_RETURN(request,
                               DecodeSocketRequest(std::exchange(fragments_, {}), encoding));
  }
  if (request.has_fragment() || !fragments_.empty())
    return Error(Reason::kInvalidRequest, "fragments are consecutive, and hold no others");
  return Handle(std::move(request));
}

absl::Status SocketCalls::Handle(v1::SocketRequest request) {
  const uint32_t id = request.id();
  const bool starts = request.has_sign_in() || !request.method().empty();
  if (id == 0 || (starts && calls_.contains(id)))
    return Error(Reason::kInvalidRequest,
                 "a call needs an id that is neither 0 nor that of an open call");
  if (request.has_sign_in()) return SignIn(id, request.sign_in().token());
  if (starts) Start(request);
  // The call may have ended while this message was on its way.
  const auto found = calls_.find(id);
  const bool adds = starts || request.has_message();
  if (found == calls_.end() || !adds)
    pause_ += caller_->account() != nullptr ? kPauseAfterWaste : Duration();
  if (found == calls_.end()) return absl::OkStatus();
  Call& call = *found->second;
  if (adds) call.Add(std::move(*request.mutable_message()));
  if (request.end()) call.EndRequests();
  if (request.cancel()) call.End(/*cancelled=*/true);
  return absl::OkStatus();
}

absl::Status SocketCalls::SignIn(uint32_t id, const std::string& token) {
  Metrics& metrics = service_.engine().metrics();
  PlayerAccount* const before = caller_->account();
  absl::StatusOr<std::shared_ptr<const Caller>> caller = service_.Identify(token, Port::kWeb);
  if (!caller.ok()) metrics.Count(Metrics::WebRefusal::kToken);
  PlayerAccount* const account = caller.ok() ? (*caller)->account() : nullptr;
  absl::Status status = caller.status();
  if (signed_in_) {
    SLOTSTORE_RETURN_IF_ERROR(caller_->OnServer().status());
    if (status.ok() && account != before)
      status =
          Error(Reason::kPermissionDenied, "a socket's new token has to be of the same player");
    pause_ += 10 * kPauseAfterWaste;
  } else if (account != nullptr) {
    status = account->Meter(PlayerAccount::Use::kSocket, 0);
    const absl::StatusOr<PlayerAccount::Hold> hold =
        status.ok() ? account->Open(PlayerAccount::Use::kSocket, address_) : status;
    status = hold.status();
    hold_ = hold.value_or(nullptr);
  }
  if (!status.ok()) {
    // After a renewal that fails, the old token holds until it expires.
    Respond(id, status);
    return signed_in_ ? absl::OkStatus() : status;
  }

  v1::SocketResponse response;
  v1::SignedIn& signed_in = *response.mutable_signed_in();
  if (account != nullptr) signed_in.set_player(account->id());
  const uint64_t now = service_.engine().runtime().UnixMs();
  signed_in.set_expires_in_ms(std::max((*caller)->expires_unix_ms(), now) - now);
  if (const ClusterControl* cluster = service_.cluster()) {
    for (const auto& [address, url] : cluster->WebUrls()) signed_in.add_servers(url);
  }
  caller_->Become(*std::move(caller));
  runs_in_loop_ = account == nullptr && encoding_ == WebEncoding::kProtobuf;
  if (!std::exchange(signed_in_, true)) metrics.web_sockets.Increment();
  for (const auto& [number, call] : calls_) call->NoteRenewal();
  Respond(id, absl::OkStatus(), std::move(response));
  return absl::OkStatus();
}

void SocketCalls::Start(const v1::SocketRequest& request) {
  const uint32_t id = request.id();
  const absl::StatusOr<WebMethod> found = WebMethod::Find(service_, request.method());
  if (!found.ok()) return Respond(id, found.status());
  if (calls_.size() >= limits::kSocketCalls)
    return Respond(id, Error(Reason::kUnavailable, "the socket has its limit of ",
                             limits::kSocketCalls, " open calls"));
  auto admitted = service_.Admit(*found->method, caller_,
                                 {address_, std::string(ValidTraceparent(request.traceparent()))});
  if (!admitted.ok()) return Respond(id, admitted.status());
  auto call = std::make_unique<Call>(shared_from_this(), id, *found,
                                     encoding_.value_or(WebEncoding::kJson));
  calls_[id] = call.get();
  Reactor::Start(ReactorFor(service_, *found->method, std::move(admitted)), std::move(call));
}

void SocketCalls::Respond(uint32_t id, const absl::Status& outcome, v1::SocketResponse response) {
  if (closed_) return;
  if (ReasonOf(outcome) == Reason::kRateLimited) pause_ += kPauseAfterWaste;
  response.set_id(id);
  response.set_end(true);
  if (!outcome.ok()) *response.mutable_error() = ToMessage(WithPrimaryUrl(service_, outcome));
  const WebEncoding encoding = encoding_.value_or(WebEncoding::kJson);
  link_->Send({EncodeSocketResponse(response, encoding), encoding}, nullptr);
}

void SocketCalls::CheckCaller() {
  if (absl::Status status = caller_->OnServer().status(); !status.ok()) Fail(std::move(status));
}

void SocketCalls::Fail(absl::Status why) {
  Post([this, why = std::move(why)] { CloseWith(why); });
}

void SocketCalls::CloseWith(const absl::Status& why) {
  if (closed_) return;
  Respond(0, why);
  link_->Close(why);
  CancelAll();
}

void SocketCalls::Closed() {
  Post([this] { CancelAll(); });
}

void SocketCalls::CancelAll() {
  if (std::exchange(closed_, true)) return;
  if (signed_in_) service_.engine().metrics().web_sockets.Decrement();
  hold_.reset();
  for (const auto& [id, call] : calls_) call->End(/*cancelled=*/true);
}

}  // namespace slotstore::internal
