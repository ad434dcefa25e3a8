// A WebSocket's reads, writes and deadlines. What its messages mean is in socket_calls.cc.
#include <boost/asio/write.hpp>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/web/connection.h"
#include "slotstore/server/web/socket_outbox.h"

namespace slotstore::internal {
namespace {

constexpr size_t kSignInBytes = limits::kPlayerTokenBytes + limits::kKiB;
constexpr size_t kMostControlFramesPerTick = 100;
constexpr size_t kKeptBufferBytes = 4 * limits::kKiB;
constexpr auto kClosingTime = std::chrono::seconds(2);

// RFC 6455's codes for why a socket is closed.
enum class CloseCode : uint16_t {
  kNormal = 1000,
  kGoingAway = 1001,
  kProtocolError = 1002,
  kPolicyViolation = 1008,
  kTooBig = 1009
};

std::string ClosePayload(CloseCode code, std::string_view reason) {
  const auto number = static_cast<uint16_t>(code);
  return std::string{static_cast<char>(number >> 8), static_cast<char>(number)}.append(reason);
}

// SocketLink's methods are called from any thread, and the rest on the connection's loop.
class SocketConnection final : public WebConnection,
                               public SocketLink,
                               public std::enable_shared_from_this<SocketConnection> {
 public:
  SocketConnection(WebThread& thread, WebPeer peer)
      : peer_(std::move(peer)), thread_(thread), metrics_(thread.service.engine().metrics()) {}

  void Start(std::string_view key) {
    thread_.connections.insert(shared_from_this());
    calls_ = std::make_shared<SocketCalls>(thread_.service, shared_from_this(), peer_.address,
                                           peer_.alive);
    heard_at_ = Time::clock::now();
    deadline_ = heard_at_ + thread_.options.sign_in_time;
    IoError error;
    if (peer_.stream->socket().non_blocking(true, error)) return Drop();
    written_.bytes =
        Concat("HTTP/1.1 101 Switching Protocols\r\nServer: slotstore\r\nUpgrade: websocket\r\n",
               "Connection: Upgrade\r\nSec-WebSocket-Accept: ", WebSocketAccept(key), "\r\n\r\n");
    wants_messages_ = true;
    Write();
  }

  void Tick(Time now) override {
    control_frames_ = 0;
    has_read_much_ = false;
    if (!writing_ && written_.bytes.capacity() > kKeptBufferBytes) {
      std::string().swap(written_.bytes);
      outbox_.Trim();
    }
    const Duration silence = thread_.options.silence_time;
    if (writing_ && now - write_began_ >= silence) return Drop(Metrics::WebRefusal::kSlowReader);
    if (closing_ && now >= deadline_) return Drop();
    // While the server does not read, it cannot tell whether the client is silent.
    if (!reading_) heard_at_ = now;
    if (now - heard_at_ >= silence || now >= deadline_ + kClosingTime)
      return Drop(Metrics::WebRefusal::kTimeout);
    if (closing_) return;
    if (now >= deadline_) {
      metrics_.Count(Metrics::WebRefusal::kTimeout);
      return calls_->Fail(Error(Reason::kUnauthenticated, "the socket did not sign in within ",
                                thread_.options.sign_in_time.count(), " s"));
    }
    if (peer_.anonymous_place) return;
    calls_->CheckCaller();
    if (now - heard_at_ < silence / 2) return;
    outbox_.AddControl(Opcode::kPing, "");
    Flush();
  }

  void Stop(bool at_once) override {
    at_once ? Drop() : calls_->Fail(Error(Reason::kUnavailable, "the server is stopping"));
  }

  void Send(SocketFrames frames, Sent sent) override {
    const auto self = shared_from_this();  // its caller may be gone as soon as it has been sent
    const SocketOutbox::Added added = outbox_.Add(std::move(frames), sent);
    if (added == SocketOutbox::Added::kFirst) FlushLater();
    if (added == SocketOutbox::Added::kRefused && sent)
      Later([sent = std::move(sent)]() mutable { sent(false); });
  }

  bool TrySend(std::string_view message) override {
    const SocketOutbox::Added added = outbox_.AddShort(message);
    if (added == SocketOutbox::Added::kFirst) FlushLater();
    return added != SocketOutbox::Added::kRefused;
  }

  void ReadOn(Reading reading) override {
    Later([this, reading] {
      if (!calls_ || closing_) return;
      if (reading.signed_in_bytes != 0) {
        peer_.anonymous_place.reset();
        deadline_ = kNever;
        max_message_bytes_ = reading.signed_in_bytes;
      }
      takes_all_ = reading.all_that_has_come;
      const auto read = [](SocketConnection& self) {
        self.wants_messages_ = true;
        self.TakeMessages();
      };
      if (reading.pause == Duration::zero()) return read(*this);
      pause_.expires_after(reading.pause);
      pause_.async_wait([self = shared_from_this(), read](IoError) { read(*self); });
    });
  }

  void RunInLoop(Task task) override { thread_.loop.Post(std::move(task)); }
  void ExpectLongWork() override { thread_.loop.HandOver(); }

  void Close(const absl::Status& why) override {
    Later([this, reason = ReasonOf(why)] {
      BeginClosing(
          close_code_.value_or(reason == Reason::kUnavailable ? CloseCode::kGoingAway
                                                              : CloseCode::kPolicyViolation),
          ReasonName(reason));
    });
  }

 private:
  static constexpr Time kNever = Time::max() - kClosingTime;

  template <typename Step>
  void Later(Step step) {
    thread_.loop.Defer([self = shared_from_this(), step = std::move(step)]() mutable { step(); });
  }

  // Passes on what has come, or else reads more.
  void TakeMessages() {
    // A client that does not take its answers gets to ask no more.
    if (!calls_ || closing_ || reading_ || !wants_messages_ ||
        outbox_.bytes() > limits::kSocketBacklogBytes)
      return;
    std::optional<std::pair<std::string, WebEncoding>> held;  // until it is known to be the last
    absl::StatusOr<std::optional<WebSocketReader::Message>> next = std::nullopt;
    while (!held || takes_all_) {
      next = reader_.Next(max_message_bytes_);
      const std::optional<WebSocketReader::Message> message = next.value_or(std::nullopt);
      if (!message) break;
      if (held && (message->opcode <= Opcode::kBinary || message->opcode == Opcode::kClose))
        calls_->Receive(std::move(held->first), held->second, /*last=*/false);
      if (!TakeControl(*message)) break;
      if (message->opcode > Opcode::kBinary) continue;
      held.emplace(message->payload,
                   message->opcode == Opcode::kText ? WebEncoding::kJson : WebEncoding::kProtobuf);
    }
    if (!calls_ || closing_) return;
    wants_messages_ = !held && next.ok();
    if (held) calls_->Receive(std::move(held->first), held->second, /*last=*/next.ok());
    if (wants_messages_) return Read();
    if (next.ok()) return;
    const bool too_big = ReasonOf(next.status()) == Reason::kLimitExceeded;
    close_code_ = too_big ? CloseCode::kTooBig : CloseCode::kProtocolError;
    metrics_.Count(Metrics::WebRefusal::kMalformed);
    calls_->Fail(next.status());
  }

  // Returns false if the socket goes no further.
  bool TakeControl(const WebSocketReader::Message& message) {
    if (message.opcode <= Opcode::kBinary) return true;
    if (message.opcode == Opcode::kClose) {
      calls_->Closed();
      BeginClosing(CloseCode::kNormal, "");
    } else if (++control_frames_ == kMostControlFramesPerTick) {
      Drop(Metrics::WebRefusal::kMalformed);
    } else if (message.opcode == Opcode::kPing) {
      outbox_.AddControl(Opcode::kPong, message.payload);
      FlushLater();
    }
    return calls_ && !closing_;
  }

  void Read() {
    reading_ = true;
    if (!has_read_much_) reader_.Trim();
    const std::span<char> room = reader_.Room();
    peer_.stream->async_read_some(
        asio::buffer(room.data(), room.size()),
        [self = shared_from_this()](IoError error, size_t bytes) { self->OnRead(error, bytes); });
  }

  void OnRead(IoError error, size_t bytes) {
    reading_ = false;
    if (error || !calls_) return Drop();
    if (closing_) return ReadToTheEnd();
    heard_at_ = Time::clock::now();
    has_read_much_ |= bytes >= kKeptBufferBytes / 2;
    metrics_.web_received_bytes.Increment(static_cast<double>(bytes));
    reader_.Filled(bytes);
    TakeMessages();
  }

  void FlushLater() {
    thread_.loop.Defer([self = shared_from_this()] { self->Flush(); });
  }

  void Flush() {
    if (!calls_ || writing_) return;
    outbox_.Take(written_);
    metrics_.web_sent_bytes.Increment(static_cast<double>(written_.bytes.size()));
    if (!written_.bytes.empty()) Write();
  }

  void Write() {
    asio::const_buffer rest = asio::buffer(written_.bytes);
    // Most writes are done at once, and then need no trip through Asio's queue.
    if (peer_.stream->tls() == nullptr) {
      IoError ignored;  // a lasting one comes again below
      rest += peer_.stream->socket().write_some(rest, ignored);
      if (rest.size() == 0) return OnWritten({});
    }
    writing_ = true;
    write_began_ = Time::clock::now();
    asio::async_write(*peer_.stream, rest, [self = shared_from_this()](IoError error, size_t) {
      self->writing_ = false;
      self->written_.more = true;  // whatever came meanwhile
      self->OnWritten(error);
    });
  }

  void OnWritten(IoError error) {
    for (Sent& sent : written_.finished) sent(!error);
    written_.finished.clear();
    if (error || !calls_) return Drop();
    if (written_.closes) {
      // NOLINTNEXTLINE(bugprone-unused-return-value)
      peer_.stream->socket().shutdown(TcpSocket::shutdown_send, error);
    } else if (written_.more) {
      FlushLater();
    }
    TakeMessages();
  }

  void BeginClosing(CloseCode code, std::string_view reason) {
    if (!calls_ || std::exchange(closing_, true)) return;
    deadline_ = Time::clock::now() + kClosingTime;
    outbox_.Close(ClosePayload(code, reason));
    FlushLater();
    ReadToTheEnd();
  }

  // A client that is still sending would lose the last messages to a reset if the connection closed
  // at once.
  void ReadToTheEnd() {
    if (!reading_) Read();
  }

  void Drop(std::optional<Metrics::WebRefusal> cause = std::nullopt) {
    if (!calls_) return;
    if (cause) metrics_.Count(*cause);
    std::exchange(calls_, nullptr)->Closed();
    peer_.stream->Close();
    pause_.cancel();
    peer_.anonymous_place.reset();
    peer_.place.reset();
    for (Sent& sent : outbox_.Abandon()) sent(false);
    thread_.connections.erase(shared_from_this());
  }

  WebPeer peer_;
  WebThread& thread_;
  Metrics& metrics_;
  IoTimer pause_{peer_.stream->get_executor()};
  std::shared_ptr<SocketCalls> calls_;  // null once the connection is gone

  WebSocketReader reader_{WebSocketReader::From::kClient};
  size_t max_message_bytes_ = kSignInBytes;
  bool wants_messages_ = false;
  bool takes_all_ = false;
  bool reading_ = false;
  Time heard_at_;
  // Since the last tick.
  size_t control_frames_ = 0;
  bool has_read_much_ = false;

  SocketOutbox outbox_;
  SocketOutbox::Piece written_;
  bool writing_ = false;
  Time write_began_;

  std::optional<CloseCode> close_code_;  // if the frames themselves were at fault
  bool closing_ = false;
  Time deadline_;  // for the sign-in, or for closing
};

}  // namespace

void ServeSocket(WebThread& thread, WebPeer peer, std::string_view key) {
  std::make_shared<SocketConnection>(thread, std::move(peer))->Start(key);
}

}  // namespace slotstore::internal
