// What the two kinds of connection on the web port share.
#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/beast/core.hpp>
#include <boost/beast/http.hpp>

#include "slotstore/server/web/connection_limits.h"
#include "slotstore/server/web/web_listener.h"
#include "slotstore/server/web/web_loop.h"

namespace slotstore::internal {

namespace asio = boost::asio;
namespace beast = boost::beast;
using IoError = boost::system::error_code;
using IoExecutor = asio::io_context::executor_type;
using TcpSocket = asio::basic_stream_socket<asio::ip::tcp, IoExecutor>;
using IoTimer = asio::basic_waitable_timer<Time::clock, asio::wait_traits<Time::clock>, IoExecutor>;

// A TCP stream with or without TLS. One type for both halves what there is to compile.
class WebStream {
 public:
  using executor_type = IoExecutor;  // NOLINT(readability-identifier-naming)

  // `tls` may be null.
  WebStream(TcpSocket socket, asio::ssl::context* tls) : socket_(std::move(socket)) {
    if (tls != nullptr) tls_.emplace(socket_, *tls);
  }
  WebStream(const WebStream&) = delete;

  TcpSocket& socket() { return socket_; }
  // Null without TLS.
  asio::ssl::stream<TcpSocket&>* tls() { return tls_ ? &*tls_ : nullptr; }
  void Close() {
    IoError ignored;
    socket_.close(ignored);  // NOLINT(bugprone-unused-return-value)
  }

  // NOLINTBEGIN(readability-identifier-naming): Asio and Beast look for these names.
  IoExecutor get_executor() { return socket_.get_executor(); }
  template <typename Buffers, typename Handler>
  void async_read_some(const Buffers& buffers, Handler&& handler) {
    if (tls_) return tls_->async_read_some(buffers, std::forward<Handler>(handler));
    socket_.async_read_some(buffers, std::forward<Handler>(handler));
  }
  template <typename Buffers, typename Handler>
  void async_write_some(const Buffers& buffers, Handler&& handler) {
    if (tls_) return tls_->async_write_some(buffers, std::forward<Handler>(handler));
    socket_.async_write_some(buffers, std::forward<Handler>(handler));
  }
  // NOLINTEND(readability-identifier-naming)

 private:
  TcpSocket socket_;
  std::optional<asio::ssl::stream<TcpSocket&>> tls_;
};

class WebConnection;

// What the connections of one loop need. Only that loop's handlers and steps use it.
struct WebThread {
  WebLoop& loop;
  Service& service;
  const WebOptions& options;
  const SitePolicy& policy;
  AnonymousConnections& anonymous;
  std::set<std::shared_ptr<WebConnection>> connections;
  bool stopping = false;
};

// A connection with what it holds of the listener, as it goes from HTTP to a WebSocket.
struct WebPeer {
  std::shared_ptr<void> alive;  // the listener does not stop while a copy exists
  std::shared_ptr<void> place;  // among all connections
  std::unique_ptr<WebStream> stream;
  std::string address;
  std::string source;  // the address, or for IPv6 its network, which one user may have whole
  AnonymousConnections::Place anonymous_place;  // null once its caller is known
};

// It stays on its thread, in whose `connections` it is until it has closed.
class WebConnection {
 public:
  virtual ~WebConnection() = default;
  // About every second, for its deadlines.
  virtual void Tick(Time now) = 0;
  // The server is stopping. With `at_once`, there is no time left to say so.
  virtual void Stop(bool at_once) = 0;
};

void ServeHttp(WebThread& thread, WebPeer peer);
// For a request to upgrade that has passed the site's policy. `key` is its Sec-WebSocket-Key.
void ServeSocket(WebThread& thread, WebPeer peer, std::string_view key);

}  // namespace slotstore::internal
