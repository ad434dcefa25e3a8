// A connection that makes unary calls, one after another, or asks to become a WebSocket.
#include <poll.h>

#include <boost/beast/websocket/rfc6455.hpp>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/runtime/log.h"
#include "slotstore/server/web/connection.h"
#include "slotstore/server/web/explorer.h"
#include "slotstore/server/web/protocol/connect_call.h"

namespace slotstore::internal {
namespace {

namespace http = beast::http;
using Refusal = Metrics::WebRefusal;

constexpr std::string_view kCallPrefix = "/slotstore.v1.Store/";
constexpr std::string_view kSocketPath = "/v1/socket";
constexpr std::string_view kHealthPath = "/health";
// A client that is still sending would lose the reply to a reset if the connection closed at once.
constexpr auto kLinger = std::chrono::seconds(2);
constexpr auto kSiteWarningInterval = std::chrono::minutes(1);

std::string_view AsView(beast::string_view text) { return {text.data(), text.size()}; }

class HttpConnection final : public WebConnection,
                             public std::enable_shared_from_this<HttpConnection> {
 public:
  HttpConnection(WebThread& thread, WebPeer peer)
      : peer_(std::move(peer)),
        thread_(thread),
        metrics_(thread.service.engine().metrics()),
        executor_(peer_.stream->get_executor()) {}

  void Start() {
    thread_.connections.insert(shared_from_this());
    deadline_ = Time::clock::now() + thread_.options.sign_in_time;
    if (peer_.stream->tls() == nullptr) return ReadHeader();
    peer_.stream->tls()->async_handshake(asio::ssl::stream_base::server,
                                         [self = shared_from_this()](IoError error) {
                                           if (error) self->metrics_.Count(Refusal::kMalformed);
                                           error ? self->Close() : self->ReadHeader();
                                         });
  }

  void Tick(Time now) override {
    if (now >= deadline_ && !replied_before_) metrics_.Count(Refusal::kTimeout);
    // Nothing reads while a call is served, so nothing else would notice that its client has gone.
    pollfd events{.fd = peer_.stream->socket().native_handle(), .events = POLLRDHUP};
    if (now >= deadline_ || (serving_ && poll(&events, 1, 0) > 0)) Close();
  }

  void Stop(bool at_once) override {
    if (at_once || !call_) Close();
  }

 private:
  std::string Header(beast::string_view name) const { return std::string(parser_->get()[name]); }

  // Has a worker run `work`, and this thread run `then` on what it gives.
  template <typename Work, typename Then>
  void OnWorker(Work work, Then then) {
    thread_.service.engine().runtime().workers().Post(
        [self = shared_from_this(), work = std::move(work), then = std::move(then)]() mutable {
          const IoExecutor executor = self->executor_;
          asio::post(executor,
                     [self = std::move(self), then = std::move(then), result = work()]() mutable {
                       if (!self->closed_) then(std::move(result));
                     });
        });
  }

  void ReadHeader() {
    parser_.emplace();
    parser_->header_limit(limits::kHttpHeaderBytes);
    parser_->body_limit(UINT64_MAX);
    origin_.clear();
    http::async_read_header(*peer_.stream, buffer_, *parser_,
                            [self = shared_from_this()](IoError error, size_t) {
                              if (!error) return self->Route();
                              self->FailToRead(error);
                            });
  }

  void FailToRead(IoError error) {
    if (closed_ || error.category() != make_error_code(http::error::bad_target).category() ||
        error == http::error::end_of_stream || error == http::error::partial_message)
      return Close();
    metrics_.Count(Refusal::kMalformed);
    if (error == http::error::body_limit) return ReplyTooLarge();
    Reply(HttpReply::Of(
        Error(Reason::kInvalidRequest, "the request is not HTTP/1.1: ", error.message())));
  }

  void Refuse(Refusal cause, const absl::Status& why) {
    metrics_.Count(cause);
    Reply(HttpReply::Of(why));
  }

  // A browser does not tell its page why a socket was refused, so the log does.
  void RefuseSite(Refusal cause, const absl::Status& why) {
    if (const Time now = Time::clock::now(); now >= thread_.next_site_warning) {
      thread_.next_site_warning = now + kSiteWarningInterval;
      Log(LogLevel::kWarning, "the web port refuses a request: {}", ErrorText(why));
    }
    Refuse(cause, why);
  }

  void Route() {
    if (closed_) return;
    const auto& request = parser_->get();
    const std::string_view path = AsView(request.target());
    const auto only = [&](const char* verb) {
      Reply(HttpReply::Of(Error(Reason::kInvalidRequest, Quote(path), " takes only ", verb), 405),
            verb);
    };
    // A load balancer knows the server by any name.
    if (path == kHealthPath)
      return request.method() == http::verb::get ? ReplyHealth() : only("GET");

    const std::string host = request.count(http::field::host) == 1 ? Header("Host") : "";
    if (const absl::Status status = thread_.policy.CheckHost(host); !status.ok())
      return RefuseSite(Refusal::kHost, status);
    if (const size_t origins = request.count(http::field::origin); origins > 0) {
      const std::string origin = origins == 1 ? Header("Origin") : "";
      if (const absl::Status status = thread_.policy.CheckOrigin(origin, host); !status.ok())
        return RefuseSite(Refusal::kOrigin, status);
      origin_ = origin;
    }
    // The explorer keeps its place in the fragment, so a query is one that a chat program added.
    if (const std::optional<ExplorerFile> file = ExplorerFileAt(path.substr(0, path.find('?')));
        file && thread_.options.serves_explorer) {
      if (request.method() != http::verb::get) return only("GET");
      return Reply({200, std::string(file->content_type), std::string(file->content)});
    }
    if (path.find('?') != std::string_view::npos) {
      return Refuse(Refusal::kMalformed,
                    Error(Reason::kInvalidRequest,
                          "a URL here has no query; a token goes in the Authorization header, or "
                          "in a socket's first message"));
    }
    if (path == kSocketPath) return Upgrade();
    if (!path.starts_with(kCallPrefix)) {
      return Reply(HttpReply::Of(Error(Reason::kNameNotFound, "there is nothing at ", Quote(path),
                                       "; calls go to ", kCallPrefix, "METHOD, and sockets to ",
                                       kSocketPath)));
    }
    if (request.method() == http::verb::options) return Reply({.status = 204});
    if (request.method() != http::verb::post) return only("POST");
    Admit({std::string(path.substr(kCallPrefix.size())),
           Header("Authorization"),
           Header("Content-Type"),
           Header("Content-Encoding"),
           Header("Connect-Protocol-Version"),
           Header("Connect-Timeout-Ms"),
           {peer_.address, std::string(ValidTraceparent(Header("traceparent")))}});
  }

  void ReplyHealth() {
    const bool serving = !thread_.stopping && thread_.service.engine().role().Healthy();
    Reply({serving ? 200U : 503U, "text/plain", serving ? "serving\n" : "not serving\n"});
  }

  void Upgrade() {
    constexpr size_t kKeyBytes = 24;
    const auto& request = parser_->get();
    const std::string key = Header("Sec-WebSocket-Key");
    if (!beast::websocket::is_upgrade(request) || Header("Sec-WebSocket-Version") != "13" ||
        key.size() != kKeyBytes || !parser_->is_done() || buffer_.size() > 0) {
      return Reply(HttpReply::Of(
          Error(Reason::kInvalidRequest, kSocketPath, " is a WebSocket, of version 13"), 426));
    }
    closed_ = true;
    thread_.connections.erase(shared_from_this());
    ServeSocket(thread_, std::move(peer_), key);
  }

  void Admit(ConnectHeaders headers) {
    const auto admit = [&service = thread_.service, headers = std::move(headers)] {
      return ConnectCall::Admit(service, headers);
    };
    OnWorker(admit, [this](std::variant<std::shared_ptr<ConnectCall>, HttpReply> outcome) {
      if (auto* refusal = std::get_if<HttpReply>(&outcome)) return Reply(std::move(*refusal));
      call_ = std::get<std::shared_ptr<ConnectCall>>(std::move(outcome));
      peer_.anonymous_place.reset();
      deadline_ = Time::clock::now() + thread_.options.silence_time;
      if (parser_->content_length().value_or(0) > call_->max_body_bytes()) return ReplyTooLarge();
      parser_->body_limit(call_->max_body_bytes());
      if (!beast::iequals(parser_->get()[http::field::expect], "100-continue")) return ReadBody();
      static constexpr std::string_view kContinue = "HTTP/1.1 100 Continue\r\n\r\n";
      asio::async_write(*peer_.stream, asio::buffer(kContinue.data(), kContinue.size()),
                        [self = shared_from_this()](IoError error, size_t) {
                          error ? self->Close() : self->ReadBody();
                        });
    });
  }

  void ReplyTooLarge() {
    Reply(HttpReply::Of(Error(Reason::kLimitExceeded, "this caller's request has at most ",
                              call_ ? call_->max_body_bytes() : 0, " bytes")));
  }

  void ReadBody() {
    if (parser_->is_done()) return Serve();
    http::async_read(*peer_.stream, buffer_, *parser_,
                     [self = shared_from_this()](IoError error, size_t) {
                       error ? self->FailToRead(error) : self->Serve();
                     });
  }

  void Serve() {
    if (closed_) return;
    serving_ = true;
    deadline_ = Time::max();
    std::string body = std::move(parser_->get().body());
    metrics_.web_received_bytes.Increment(static_cast<double>(body.size()));
    // Whichever comes first of the answer and the timeout ends the call.
    const auto answer = [self = shared_from_this(), call = call_](HttpReply reply) {
      asio::post(self->executor_, [self, call, reply = std::move(reply)]() mutable {
        if (self->call_ == call) self->Reply(std::move(reply));
      });
    };
    if (const std::optional<std::chrono::milliseconds> timeout = call_->timeout()) {
      timeout_.expires_after(*timeout);
      timeout_.async_wait([answer](IoError error) {
        if (!error)
          answer(HttpReply::Of(Error(Reason::kDeadlineExceeded, "the call's time has run out")));
      });
    }
    thread_.service.engine().runtime().workers().Post(
        [call = call_, body = std::move(body), answer] { call->Serve(body, answer); });
  }

  void EndCall() {
    serving_ = false;
    timeout_.cancel();
    if (call_) std::exchange(call_, nullptr)->Cancel();
  }

  // `allow` is the verb to name with a 405.
  void Reply(HttpReply reply, const char* allow = nullptr) {
    if (closed_) return;
    EndCall();
    // Until its next request shows a token, it is anonymous again.
    if (!peer_.anonymous_place) peer_.anonymous_place = thread_.anonymous.Take(peer_.source);
    const bool goes_on = parser_->is_done() && parser_->keep_alive() && peer_.anonymous_place &&
                         !thread_.stopping && reply.status != 401;
    response_ = {};
    response_.result(reply.status);
    response_.keep_alive(goes_on);
    if (!reply.content_type.empty()) response_.set(http::field::content_type, reply.content_type);
    if (reply.retry_after_seconds)
      response_.set(http::field::retry_after, Concat(*reply.retry_after_seconds));
    if (reply.status == 401) response_.set(http::field::www_authenticate, "Bearer");
    if (allow != nullptr) response_.set(http::field::allow, allow);
    response_.set(http::field::cache_control, "no-store");
    response_.set("X-Content-Type-Options", "nosniff");
    if (parser_->is_header_done() && parser_->get().method() == http::verb::get) {
      response_.set("Content-Security-Policy", std::string(kContentSecurityPolicy));
      response_.set("Referrer-Policy", "no-referrer");
    }
    if (!origin_.empty()) AddCorsHeaders();
    metrics_.web_sent_bytes.Increment(static_cast<double>(reply.body.size()));
    response_.body() = std::move(reply.body);
    response_.prepare_payload();
    deadline_ = Time::clock::now() + thread_.options.silence_time;
    http::async_write(
        *peer_.stream, response_, [self = shared_from_this(), goes_on](IoError error, size_t) {
          if (error) return self->Close();
          self->response_ = {};
          self->replied_before_ = true;
          self->deadline_ =
              Time::clock::now() + (goes_on ? self->thread_.options.sign_in_time : kLinger);
          if (goes_on) return self->ReadHeader();
          IoError ignored;
          // NOLINTNEXTLINE(bugprone-unused-return-value): it is the same as `ignored`.
          self->peer_.stream->socket().shutdown(TcpSocket::shutdown_send, ignored);
          self->Drain();
        });
  }

  void AddCorsHeaders() {
    response_.set(http::field::access_control_allow_origin, origin_);
    response_.set(http::field::vary, "Origin");
    response_.set(http::field::access_control_expose_headers, "Retry-After");
    if (parser_->get().method() != http::verb::options) return;
    response_.set(http::field::access_control_allow_methods, "POST");
    response_.set(
        http::field::access_control_allow_headers,
        "Authorization, Content-Type, Connect-Protocol-Version, Connect-Timeout-Ms, X-User-Agent, "
        "traceparent, tracestate");
    response_.set(http::field::access_control_max_age, "7200");
  }

  void Drain() {
    buffer_.clear();
    peer_.stream->socket().async_read_some(buffer_.prepare(limits::kHttpHeaderBytes),
                                           [self = shared_from_this()](IoError error, size_t) {
                                             error ? self->Close() : self->Drain();
                                           });
  }

  void Close() {
    if (std::exchange(closed_, true)) return;
    EndCall();
    peer_.stream->Close();
    peer_.anonymous_place.reset();
    peer_.place.reset();
    thread_.connections.erase(shared_from_this());
  }

  WebPeer peer_;
  WebThread& thread_;
  Metrics& metrics_;
  const IoExecutor executor_;
  IoTimer timeout_{executor_};
  beast::flat_buffer buffer_;
  std::optional<http::request_parser<http::string_body>> parser_;
  http::response<http::string_body> response_;
  std::string origin_;  // of the request, if it is one that is allowed
  std::shared_ptr<ConnectCall> call_;
  Time deadline_;
  bool serving_ = false;
  bool replied_before_ = false;
  bool closed_ = false;
};

}  // namespace

void ServeHttp(WebThread& thread, WebPeer peer) {
  std::make_shared<HttpConnection>(thread, std::move(peer))->Start();
}

}  // namespace slotstore::internal
