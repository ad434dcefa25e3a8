#include "slotstore/server/web/web_listener.h"

#include <deque>
#include <future>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"
#include "slotstore/server/web/connection.h"
#include "slotstore/server/web/protocol/connect_call.h"

namespace slotstore::internal {
namespace {

constexpr auto kTickInterval = std::chrono::milliseconds(500);
// After a failure to accept, as when the process has run out of files.
constexpr auto kAcceptPause = std::chrono::milliseconds(50);
// Long enough to tell the sockets that the server is stopping.
constexpr auto kStopGrace = std::chrono::milliseconds(100);

asio::ip::address WithoutMapping(const asio::ip::address& address) {
  if (!address.is_v6() || !address.to_v6().is_v4_mapped()) return address;
  return asio::ip::make_address_v4(asio::ip::v4_mapped, address.to_v6());
}

std::string SourceOfAddress(const asio::ip::address& address) {
  constexpr size_t kNetworkBytes = 8;
  if (address.is_v4()) return address.to_string();
  const auto bytes = address.to_v6().to_bytes();
  return {bytes.begin(), bytes.begin() + kNetworkBytes};
}

}  // namespace

class WebListener::Impl {
 public:
  // It throws what Asio does.
  Impl(Address address, WebOptions options, const PortTls& tls, size_t loops)
      : options_(std::move(options)),
        address_(std::move(address)),
        streams_(tls),
        anonymous_(options_.anonymous_per_address),
        loops_(loops),
        acceptor_(loops_.front().io.get_executor(),
                  {asio::ip::make_address(address_.host), static_cast<uint16_t>(address_.port)}),
        accept_pause_(acceptor_.get_executor()) {
    address_.port = acceptor_.local_endpoint().port();
    SitePolicy::Options site{address_, Address::Parse(options_.listen)->host, streams_.has_tls(),
                             options_.origins};
    if (options_.advertise) site.advertised.push_back(*options_.advertise);
    policy_.emplace(std::move(site));
    const auto promise = std::make_shared<std::promise<void>>();
    no_users_ = promise->get_future();
    alive_ = std::shared_ptr<void>(nullptr, [promise](void*) { promise->set_value(); });
  }

  ~Impl() {
    if (!loops_.front().thread) return;
    Stop(/*at_once=*/false);
    asio::post(acceptor_.get_executor(), [this] { alive_.reset(); });
    if (no_users_.wait_for(kStopGrace) != std::future_status::ready) Stop(/*at_once=*/true);
    no_users_.wait();
    for (Loop& loop : loops_) loop.events.Stop();
  }

  const Address& address() const { return address_; }

  std::string url() const {
    if (options_.advertise) return options_.advertise->ToString();
    if (address_.host == "0.0.0.0" || address_.host == "::") return "";
    return Concat(streams_.has_tls() ? "https://" : "http://",
                  Address{Address::Parse(options_.listen)->host, address_.port}.ToString());
  }

  void Serve(Service& service) {
    metrics_ = &service.engine().metrics();
    for (Loop& loop : loops_) {
      loop.thread.emplace(WebThread{loop.events, service, options_, *policy_, anonymous_});
      Tick(loop);
    }
    Accept();
    for (Loop& loop : loops_) loop.events.Start();
  }

  void Stop(bool at_once) {
    asio::post(acceptor_.get_executor(), [this] { acceptor_.close(); });
    for (Loop& loop : loops_) {
      asio::post(loop.io, [&loop, at_once] {
        loop.thread->stopping = true;
        for (const auto& connection : ConnectionsOf(loop)) connection->Stop(at_once);
      });
    }
  }

  void Probe(size_t next_loop, Task task) {
    if (next_loop == loops_.size()) return task();
    asio::post(loops_[next_loop].io, [this, next_loop, task = std::move(task)]() mutable {
      Probe(next_loop + 1, std::move(task));
    });
  }

 private:
  struct Loop {
    WebLoop events;
    asio::io_context& io = events.io();
    IoTimer ticker{io.get_executor()};
    std::optional<WebThread> thread;
  };

  // A copy, since a connection may close.
  static std::vector<std::shared_ptr<WebConnection>> ConnectionsOf(const Loop& loop) {
    return {loop.thread->connections.begin(), loop.thread->connections.end()};
  }

  static void Tick(Loop& loop) {
    const Time now = Time::clock::now();
    for (const auto& connection : ConnectionsOf(loop)) connection->Tick(now);
    loop.ticker.expires_after(kTickInterval);
    loop.ticker.async_wait([&loop](IoError) { Tick(loop); });
  }

  void Accept() {
    Loop& loop = loops_[accepted_++ % loops_.size()];
    acceptor_.async_accept(loop.io.get_executor(), [this, &loop](IoError error, TcpSocket socket) {
      if (!acceptor_.is_open()) return;
      if (!error) Admit(loop, std::move(socket));
      if (!error) return Accept();
      Log(LogLevel::kWarning, "the web port cannot accept a connection: {}", error.message());
      accept_pause_.expires_after(kAcceptPause);
      accept_pause_.async_wait([this](IoError) { Accept(); });
    });
  }

  void Admit(Loop& loop, TcpSocket socket) {
    IoError error;
    const asio::ip::address from = WithoutMapping(socket.remote_endpoint(error).address());
    if (error || socket.set_option(asio::ip::tcp::no_delay(true), error)) return;
    WebPeer peer{.alive = alive_, .address = from.to_string(), .source = SourceOfAddress(from)};
    if (metrics_->web_connections.Value() >= limits::kWebConnections) {
      metrics_->Count(Metrics::WebRefusal::kServerLimit);
      return TurnAway(socket, Error(Reason::kUnavailable, "the web port has its limit of ",
                                    limits::kWebConnections, " connections"));
    }
    peer.anonymous_place = anonymous_.Take(peer.source);
    if (!peer.anonymous_place) {
      metrics_->Count(Metrics::WebRefusal::kAddressLimit);
      return TurnAway(socket, WithDetail(Error(Reason::kRateLimited,
                                               "too many connections have yet to sign in"),
                                         kRetryAfterDetail, "1000"));
    }
    metrics_->web_connections.Increment();
    peer.place = std::shared_ptr<void>(
        nullptr, [&gauge = metrics_->web_connections](void*) { gauge.Decrement(); });
    peer.stream = streams_.StreamOver(std::move(socket));
    if (!peer.stream) return;
    asio::post(loop.io, [&loop, peer = std::move(peer)]() mutable {
      if (!loop.thread->stopping) ServeHttp(*loop.thread, std::move(peer));
    });
  }

  // Without waiting, so the answer may be lost. With TLS there is none, as it would cost a
  // handshake.
  void TurnAway(TcpSocket& socket, const absl::Status& why) const {
    if (streams_.has_tls()) return;
    const HttpReply reply = HttpReply::Of(why);
    const std::string text = Concat(
        "HTTP/1.1 ", reply.status,
        " Refused\r\nConnection: close\r\nRetry-After: 1\r\nContent-Type: ", reply.content_type,
        "\r\nContent-Length: ", reply.body.size(), "\r\n\r\n", reply.body);
    send(socket.native_handle(), text.data(), text.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  }

  const WebOptions options_;
  Address address_;
  std::optional<SitePolicy> policy_;
  StreamMaker streams_;
  AnonymousConnections anonymous_;
  Metrics* metrics_ = nullptr;
  std::deque<Loop> loops_;
  asio::basic_socket_acceptor<asio::ip::tcp, IoExecutor> acceptor_;
  IoTimer accept_pause_;
  size_t accepted_ = 0;
  // Every connection and call holds a copy, and the last one to go fulfils the future.
  std::shared_ptr<void> alive_;
  std::future<void> no_users_;
};

absl::StatusOr<std::unique_ptr<WebListener>> WebListener::Start(const Address& address,
                                                                const WebOptions& options,
                                                                const PortTls& tls, size_t loops) {
  try {
    return std::unique_ptr<WebListener>(
        new WebListener(std::make_unique<Impl>(address, options, tls, loops)));
  } catch (const boost::system::system_error& error) {
    return Error(Reason::kIoError, "--web-listen: cannot listen on ", address.ToString(), ": ",
                 error.code().message());
  }
}

WebListener::WebListener(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
WebListener::~WebListener() = default;

const Address& WebListener::address() const { return impl_->address(); }
std::string WebListener::url() const { return impl_->url(); }
void WebListener::Serve(Service& service) { impl_->Serve(service); }
void WebListener::BeginStopping() { impl_->Stop(/*at_once=*/false); }
void WebListener::Probe(Task task) { impl_->Probe(0, std::move(task)); }

}  // namespace slotstore::internal
