#include "slotstore/client/internal/transport/socket.h"

#include <algorithm>
#include <utility>

#include <google/protobuf/io/coded_stream.h>

#include "slotstore/client/internal/transport/http_get.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/error_message.h"
#include "slotstore/proto/wire/fragments.h"

namespace slotstore::internal {
namespace {

constexpr uint32_t kSignInId = 1;
// After so long a silence the server is pinged, and after as long again it counts as lost.
constexpr auto kQuietTime = std::chrono::milliseconds(kKeepaliveMs);
constexpr auto kKeepingInterval = std::chrono::milliseconds(500);
constexpr auto kIdleTime = std::chrono::milliseconds(100);
// Of the responses that a call has not taken, while the threads of other calls keep polling.
constexpr size_t kUntakenBytes = 64 * limits::kMiB;
constexpr size_t kKeptBytes = 256 * limits::kKiB;

void ClearBuffer(std::string& buffer) {
  buffer.capacity() > kKeptBytes ? std::string().swap(buffer) : buffer.clear();
}

// The id of a response of which only the start has come, or 0.
uint32_t IdAtStart(const std::string& encoded) {
  google::protobuf::io::CodedInputStream input(
      reinterpret_cast<const uint8_t*>(encoded.data()),
      static_cast<int>(std::min<size_t>(encoded.size(), 8)));
  uint32_t id = 0;
  return input.ReadTag() == v1::SocketResponse::kIdFieldNumber << 3 && input.ReadVarint32(&id) ? id
                                                                                               : 0;
}

absl::Status NotTheProtocol(std::string_view what) {
  return Error(Reason::kUnavailable, "the server broke the socket's protocol: ", what);
}

}  // namespace

Socket::Socket(const Endpoint& endpoint, const Security& security) : last_id_(kSignInId) {
  const MutexLock lock(mutex_);
  request_.set_id(kSignInId);
  request_.mutable_sign_in()->set_token(security.token);
  QueueRequest();
  thread_ = std::jthread([this, endpoint, tls = security.tls](const std::stop_token& stop) {
    Connect(endpoint, tls);
    while (SleepUnlessStopped(stop, kKeepingInterval) && KeepOpen()) {
    }
  });
}

Socket::~Socket() { connection_.Abandon(); }

void Socket::Connect(const Endpoint& endpoint, const std::optional<Tls>& tls) {
  const Deadline deadline(2 * kQuietTime);
  absl::Status status = connection_.Connect(endpoint, tls, deadline);
  if (status.ok()) status = UpgradeToSocket(connection_, endpoint, deadline);
  const MutexLock lock(mutex_);
  if (!status.ok()) return Fail(status);
  connected_ = true;
  heard_at_ = Clock::now();
  Flush();
  if (!followers_.empty()) followers_.front()->changed.NotifyOne();
}

absl::Status Socket::AwaitSignIn(std::chrono::milliseconds longest) {
  Call waiter;
  const MutexLock lock(mutex_);
  const auto finished = [this] {
    mutex_.AssertHeld();
    return state_ != State::kConnecting;
  };
  if (Await(waiter, Deadline(longest), finished)) return failure_;
  return Error(Reason::kDeadlineExceeded, "the server does not answer");
}

bool Socket::is_idle() const {
  return connected_ && failure_.ok() && poller_ == nullptr && Clock::now() - heard_at_ >= kIdleTime;
}

void Socket::TakeWhatHasCome() {
  // The connection's end is behind whatever came before it.
  constexpr int kMostReads = 8;
  for (int reads = 0; reads < kMostReads && failure_.ok(); ++reads) {
    const Clock::time_point heard_before = heard_at_;
    if (const absl::Status status = Receive(); !status.ok()) Fail(status);
    if (heard_at_ == heard_before) break;
  }
  reader_.Trim();
}

bool Socket::KeepOpen() {
  const MutexLock lock(mutex_);
  if (!is_idle()) return failure_.ok();
  const auto is_behind = [](const auto& each) { return !each.second->responses.empty(); };
  // A caller that is slow to take its responses gets no more. A pong shows life without a ping too.
  if (std::ranges::none_of(calls_, is_behind)) {
    TakeWhatHasCome();
  } else if (!has_output()) {
    QueueFrame(Opcode::kPong, "");
  }
  Flush();
  return failure_.ok();
}

Socket::State Socket::Refresh() {
  const MutexLock lock(mutex_);
  if (is_idle()) TakeWhatHasCome();
  return state_;
}

Socket::State Socket::state() const {
  const MutexLock lock(mutex_);
  return state_;
}

void Socket::Close() {
  connection_.Abandon();
  const MutexLock lock(mutex_);
  Fail(Error(Reason::kUnavailable, "the server has gone silent"));
}

void Socket::Add(Call& call, std::string_view method) {
  const MutexLock lock(mutex_);
  call.method = method;
  if (!failure_.ok()) return void(call.outcome = failure_);
  do call.id = ++last_id_;
  while (call.id <= kSignInId || !calls_.emplace(call.id, &call).second);
}

void Socket::Remove(Call& call) {
  const MutexLock lock(mutex_);
  if (call.outcome) return;
  Cancel(call, absl::OkStatus());
  Flush();
}

void Socket::Cancel(Call& call, absl::Status outcome) {
  calls_.erase(call.id);
  call.outcome = std::move(outcome);
  if (!call.method.empty()) return;
  request_.set_id(call.id);
  request_.set_cancel(true);
  QueueRequest();
}

size_t Socket::Write(Call& call, const Stream::Message* request, bool last) {
  const MutexLock lock(mutex_);
  if (call.outcome) return 0;
  request_.set_id(call.id);
  if (!call.method.empty()) request_.set_method(std::exchange(call.method, {}));
  if (request != nullptr) request->SerializeToString(request_.mutable_message());
  request_.set_end(last);
  const size_t before = output_.size();
  QueueRequest();
  call.sent_at = bytes_before_output_ + output_.size();
  call.largest_request = std::max(call.largest_request, output_.size() - before);
  largest_request_ = std::max(largest_request_, call.largest_request);
  return output_.size() - before;
}

void Socket::QueueRequest() {
  request_.SerializeToString(&encoded_);
  QueueFrame(Opcode::kBinary, encoded_);
  ClearBuffer(encoded_);
  ClearBuffer(*request_.mutable_message());
  request_.Clear();
}

void Socket::QueueFrame(Opcode opcode, std::string_view payload) {
  AppendWebSocketFrame(output_, opcode, payload, static_cast<uint32_t>(masks_()));
}

bool Socket::has_output() const { return !output_.empty() || connection_.holds_output(); }

void Socket::Flush() {
  if (!connected_ || !failure_.ok() || !has_output()) return;
  const std::string_view unsent = std::string_view(output_).substr(sent_of_output_);
  const absl::StatusOr<size_t> sent = connection_.Send(unsent);
  if (!sent.ok()) {
    // The server may have said why it closed the socket.
    const absl::Status said = Receive();
    return Fail(said.ok() ? sent.status() : said);
  }
  // Room in a connection that was full shows that the server is reading.
  if (was_full_ && *sent > 0) {
    heard_at_ = Clock::now();
    pinged_at_.reset();
  }
  sent_of_output_ += *sent;
  for (Call* follower : followers_) {
    if (follower->sent_at != 0 && follower->sent_at <= bytes_before_output_ + sent_of_output_)
      Notify(*follower);
  }
  if (sent_of_output_ == output_.size()) {
    bytes_before_output_ += std::exchange(sent_of_output_, 0);
    ClearBuffer(output_);
  }
  const bool was_full = std::exchange(was_full_, has_output());
  // The poller has to look for room too, or else its own requests may just have left.
  if (poller_ != nullptr && (was_full_ ? !polls_for_room_ : was_full)) connection_.Interrupt();
}

Stream::Event Socket::Wait(Call& call, std::string& response, Deadline& deadline) {
  const MutexLock lock(mutex_);
  const auto all_sent = [&] {
    mutex_.AssertHeld();
    return call.sent_at != 0 && call.sent_at <= bytes_before_output_ + sent_of_output_;
  };
  const auto happened = [&] {
    if (std::exchange(call.progressed, false)) deadline.Restart();
    return !call.responses.empty() || call.outcome || call.woken || all_sent();
  };
  if (!Await(call, deadline, happened)) return Stream::Event::kTimedOut;
  if (all_sent()) {
    call.sent_at = 0;
    return Stream::Event::kSent;
  }
  if (std::exchange(call.woken, false)) return Stream::Event::kWoken;
  if (call.responses.empty()) return Stream::Event::kEnded;
  response.swap(call.responses.front());
  call.responses.pop_front();
  call.response_bytes -= response.size();
  return Stream::Event::kMessage;
}

void Socket::Wake(Call& call) {
  const MutexLock lock(mutex_);
  if (!std::exchange(call.woken, true)) Notify(call);
}

template <typename Happened>
bool Socket::Await(Call& call, const Deadline& deadline, Happened happened) {
  // Responses that are here already come first, so that the requests which follow from them leave
  // together.
  if (!call.responses.empty()) return true;
  bool in_time = true;
  for (Flush(); in_time && !happened(); Flush()) {
    const std::chrono::milliseconds left = deadline.left();
    in_time = left.count() > 0;
    if (connected_ && poller_ == nullptr) {
      Poll(call, left);
    } else if (in_time) {
      followers_.push_back(&call);
      call.changed.WaitUntil(mutex_, Clock::now() + left);
      std::erase(followers_, &call);
    }
  }
  if (poller_ == nullptr && !followers_.empty()) followers_.front()->changed.NotifyOne();
  return in_time || happened();
}

void Socket::Poll(Call& call, std::chrono::milliseconds longest) {
  if (!connection_.holds_input()) {
    poller_ = &call;
    const bool to_send = polls_for_room_ = has_output();
    mutex_.Unlock();
    connection_.Await(to_send, std::min(longest, kQuietTime / 4));
    mutex_.Lock();
    poller_ = nullptr;
  }
  if (!failure_.ok()) return;
  const Clock::time_point heard_before = heard_at_;
  if (const absl::Status status = Receive(); !status.ok()) return Fail(status);
  if (heard_at_ != heard_before) return;
  const Clock::time_point now = Clock::now();
  if (pinged_at_ && now - *pinged_at_ >= kQuietTime)
    return Fail(Error(Reason::kUnavailable, "the server answers no ping"));
  if (pinged_at_ || now - heard_at_ < kQuietTime) return;
  pinged_at_ = now;
  QueueFrame(Opcode::kPing, "");
}

void Socket::Notify(Call& call) {
  poller_ == &call ? connection_.Interrupt() : call.changed.NotifyOne();
}

absl::Status Socket::Receive() {
  SLOTSTORE_ASSIGN_OR_RETURN(const size_t received, connection_.Receive(reader_.Room()));
  if (received == 0) return absl::OkStatus();
  reader_.Filled(received);
  heard_at_ = Clock::now();
  pinged_at_.reset();
  for (;;) {
    const auto next = reader_.Next(limits::kSocketMessageBytes);
    if (!next.ok()) return NotTheProtocol(ErrorText(next.status()));
    const std::optional<WebSocketReader::Message>& message = *next;
    if (!message) return absl::OkStatus();
    if (message->opcode == Opcode::kClose)
      return Error(Reason::kUnavailable, "the server closed the socket");
    if (message->opcode == Opcode::kPing) QueueFrame(Opcode::kPong, message->payload);
    if (message->opcode == Opcode::kBinary)
      SLOTSTORE_RETURN_IF_ERROR(TakeMessage(message->payload));
  }
}

absl::Status Socket::TakeMessage(std::string_view encoded) {
  if (!response_.ParseFromArray(encoded.data(), static_cast<int>(encoded.size())))
    return NotTheProtocol("a message is no SocketResponse");
  return response_.has_fragment() ? TakeFragment() : TakeResponse();
}

absl::Status Socket::TakeFragment() {
  fragments_ += response_.fragment().data();
  if (fragments_.size() > Reassembler::kReplyBytes + limits::kKiB)
    return NotTheProtocol("a message is too long");
  if (const auto found = calls_.find(IdAtStart(fragments_)); found != calls_.end())
    found->second->progressed = true;
  if (!response_.fragment().last()) return absl::OkStatus();
  const bool parsed = response_.ParseFromString(fragments_);
  ClearBuffer(fragments_);
  return parsed ? TakeResponse() : NotTheProtocol("fragments join to no SocketResponse");
}

absl::Status Socket::TakeResponse() {
  absl::Status outcome = response_.has_error() ? FromMessage(response_.error()) : absl::OkStatus();
  if (response_.id() == kSignInId && outcome.ok()) {
    state_ = response_.signed_in().player().empty() ? State::kOpen : State::kOpenForPlayer;
    for (Call* follower : followers_) Notify(*follower);
  }
  if (response_.id() == kSignInId) return outcome;
  if (response_.id() == 0) {
    const auto largest = std::ranges::find_if(calls_, [most = largest_request_](const auto& each) {
      return each.second->largest_request == most;
    });
    // Trying that request again would only close the next socket too.
    if (ReasonOf(outcome) == Reason::kLimitExceeded && largest != calls_.end())
      Cancel(*largest->second, outcome);
    // The other calls may or may not have run.
    return Error(Reason::kUnavailable, "the server closed the socket: ", ErrorText(outcome));
  }

  const auto found = calls_.find(response_.id());
  if (found == calls_.end()) return absl::OkStatus();
  Call& call = *found->second;
  if (response_.has_message() && call.response_bytes > kUntakenBytes) {
    Cancel(call, Error(Reason::kUnavailable, "the stream's messages were not taken in time"));
  } else {
    call.response_bytes += response_.message().size();
    if (response_.has_message()) call.responses.push_back(std::move(*response_.mutable_message()));
    if (response_.end()) {
      calls_.erase(found);
      call.outcome = std::move(outcome);
    }
  }
  Notify(call);
  return absl::OkStatus();
}

void Socket::Fail(const absl::Status& why) {
  if (!failure_.ok()) return;
  failure_ = why;
  state_ = state_ == State::kConnecting ? State::kRefused : State::kLost;
  for (const auto& [id, call] : std::exchange(calls_, {})) call->outcome = why;
  for (Call* follower : followers_) Notify(*follower);
  if (poller_ != nullptr) Notify(*poller_);
}

}  // namespace slotstore::internal
