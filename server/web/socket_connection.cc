// A WebSocket's frames, deadlines and backlog. What its messages mean is in socket_calls.cc.
#include <deque>

#include <boost/beast/websocket.hpp>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/web/connection.h"
#include "slotstore/server/web/socket_calls.h"

namespace slotstore::internal {
namespace {

namespace websocket = beast::websocket;

constexpr size_t kSignInBytes = limits::kPlayerTokenBytes + limits::kKiB;
constexpr size_t kMostControlFramesPerTick = 100;
constexpr size_t kKeptBufferBytes = 4 * limits::kKiB;
constexpr size_t kBytesPerOutgoing = 128;
constexpr auto kClosingTime = std::chrono::seconds(2);

class SocketConnection final : public WebConnection,
                               public SocketLink,
                               public std::enable_shared_from_this<SocketConnection> {
 public:
  SocketConnection(WebThread& thread, WebPeer peer)
      : peer_(std::move(peer)),
        thread_(thread),
        metrics_(thread.service.engine().metrics()),
        executor_(peer_.stream->get_executor()),
        socket_(*peer_.stream) {}

  void Start(const HttpHeader& upgrade) {
    const auto self = shared_from_this();
    thread_.connections.insert(self);
    calls_ = std::make_shared<SocketCalls>(thread_.service, self, peer_.address, peer_.alive);
    heard_at_ = Time::clock::now();
    deadline_ = heard_at_ + thread_.options.sign_in_time;
    socket_.auto_fragment(false);
    socket_.read_message_max(kSignInBytes);
    socket_.set_option(websocket::stream_base::decorator([](websocket::response_type& response) {
      response.set(beast::http::field::server, "slotstore");
    }));
    socket_.control_callback([this](websocket::frame_type, beast::string_view) {
      heard_at_ = Time::clock::now();
      if (++control_frames_ == kMostControlFramesPerTick)
        Later([this] { Drop(Metrics::WebRefusal::kMalformed); });
    });
    writing_ = true;
    socket_.async_accept(upgrade, [self](IoError error) {
      if (error) return self->Drop(Metrics::WebRefusal::kMalformed);
      self->writing_ = false;
      self->wants_read_ = true;
      self->Proceed();
    });
  }

  void Tick(Time now) override {
    control_frames_ = 0;
    const Duration silence = thread_.options.silence_time;
    if (writing_ && now - write_began_ >= silence && !outgoing_.empty())
      return Drop(Metrics::WebRefusal::kSlowReader);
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
    if (now - heard_at_ >= silence / 2 && !std::exchange(pinging_, true))
      socket_.async_ping({}, [self = shared_from_this()](IoError) { self->pinging_ = false; });
  }

  void Stop(bool at_once) override {
    at_once ? Drop() : calls_->Fail(Error(Reason::kUnavailable, "the server is stopping"));
  }

  void Send(SocketFrames frames, Sent sent) override {
    Later([this, each = Outgoing{std::move(frames), std::move(sent)}]() mutable {
      if (!calls_ || closing_) return each.Report(false);
      each.bytes = each.frames.bytes() + kBytesPerOutgoing;
      backlog_bytes_ += each.bytes;
      outgoing_.push_back(std::move(each));
      Proceed();
    });
  }

  void ReadOn(Duration pause, size_t signed_in_bytes) override {
    Later([this, pause, signed_in_bytes] {
      if (!calls_ || closing_) return;
      if (signed_in_bytes != 0) {
        peer_.anonymous_place.reset();
        deadline_ = kNever;
        socket_.read_message_max(signed_in_bytes);
      }
      const auto read = [self = shared_from_this()](IoError) {
        self->wants_read_ = true;
        self->Proceed();
      };
      if (pause == Duration::zero()) return read({});
      pause_.expires_after(pause);
      pause_.async_wait(read);
    });
  }

  void Close(const absl::Status& why) override {
    Later([this, reason = ReasonOf(why)] {
      const auto code = reason == Reason::kUnavailable ? websocket::close_code::going_away
                                                       : websocket::close_code::policy_error;
      closing_.emplace(code, std::string(ReasonName(reason)));
      deadline_ = Time::clock::now() + kClosingTime;
      Proceed();
    });
  }

 private:
  static constexpr Time kNever = Time::max() - kClosingTime;

  struct Outgoing {
    void Report(bool ok) {
      if (sent) std::exchange(sent, nullptr)(ok);
    }

    SocketFrames frames;
    Sent sent;
    size_t bytes = 0;
  };

  // Runs `work` on the connection's own thread.
  template <typename Work>
  void Later(Work work) {
    asio::post(executor_,
               [self = shared_from_this(), work = std::move(work)]() mutable { work(); });
  }

  void Proceed() {
    if (!calls_) return;
    if (!writing_ && !outgoing_.empty()) Write();
    if (!writing_ && closing_) {
      writing_ = true;
      socket_.async_close(*closing_, [self = shared_from_this()](IoError) { self->Drop(); });
    }
    // A client that does not take its answers gets to ask no more.
    if (!closing_ && backlog_bytes_ <= limits::kSocketBacklogBytes &&
        std::exchange(wants_read_, false))
      Read();
  }

  void Read() {
    reading_ = true;
    socket_.async_read(buffer_,
                       [self = shared_from_this()](IoError error, size_t) { self->OnRead(error); });
  }

  void OnRead(IoError error) {
    reading_ = false;
    if (error && error != websocket::error::closed &&
        error.category() == make_error_code(websocket::error::closed).category())
      return Drop(Metrics::WebRefusal::kMalformed);
    if (closing_ || !calls_) return;
    if (error) return Drop();
    heard_at_ = Time::clock::now();
    metrics_.web_received_bytes.Increment(static_cast<double>(buffer_.size()));
    calls_->Receive(beast::buffers_to_string(buffer_.data()),
                    socket_.got_text() ? WebEncoding::kJson : WebEncoding::kProtobuf);
    buffer_.clear();
    if (buffer_.capacity() > kKeptBufferBytes) buffer_.shrink_to_fit();
  }

  void Write() {
    writing_ = true;
    write_began_ = Time::clock::now();
    SocketFrames& frames = outgoing_.front().frames;
    frame_ = frames.Next();
    metrics_.web_sent_bytes.Increment(static_cast<double>(frame_.size()));
    socket_.text(frames.encoding() == WebEncoding::kJson);
    socket_.async_write(asio::buffer(frame_), [self = shared_from_this()](IoError error, size_t) {
      self->OnWritten(error);
    });
  }

  void OnWritten(IoError error) {
    writing_ = false;
    if (error || !calls_) return Drop();
    if (outgoing_.front().frames.done()) {
      Outgoing done = std::move(outgoing_.front());
      outgoing_.pop_front();
      backlog_bytes_ -= done.bytes;
      done.Report(true);
    }
    if (frame_.capacity() > kKeptBufferBytes) std::string().swap(frame_);
    Proceed();
  }

  void Drop(std::optional<Metrics::WebRefusal> cause = std::nullopt) {
    if (!calls_) return;
    if (cause) metrics_.Count(*cause);
    std::exchange(calls_, nullptr)->Closed();
    peer_.stream->Close();
    pause_.cancel();
    peer_.anonymous_place.reset();
    peer_.place.reset();
    for (Outgoing& each : std::exchange(outgoing_, {})) each.Report(false);
    thread_.connections.erase(shared_from_this());
  }

  WebPeer peer_;
  WebThread& thread_;
  Metrics& metrics_;
  const IoExecutor executor_;
  IoTimer pause_{executor_};
  websocket::stream<WebStream&, /*deflateSupported=*/false> socket_;
  std::shared_ptr<SocketCalls> calls_;  // null once the connection is gone

  beast::flat_buffer buffer_;
  bool wants_read_ = false;
  bool reading_ = false;
  Time heard_at_;
  size_t control_frames_ = 0;  // since the last tick
  bool pinging_ = false;

  std::deque<Outgoing> outgoing_;
  size_t backlog_bytes_ = 0;
  std::string frame_;  // that is being written
  bool writing_ = false;
  Time write_began_;

  std::optional<websocket::close_reason> closing_;
  Time deadline_;  // for the sign-in, or for closing
};

}  // namespace

void ServeSocket(WebThread& thread, WebPeer peer, const HttpHeader& upgrade) {
  std::make_shared<SocketConnection>(thread, std::move(peer))->Start(upgrade);
}

}  // namespace slotstore::internal
