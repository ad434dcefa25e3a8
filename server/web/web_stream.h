// A TCP stream with or without TLS, for the web port and the metrics port.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/beast/core.hpp>

#include "slotstore/server/access/certificates.h"
#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

namespace asio = boost::asio;
namespace beast = boost::beast;
using IoError = boost::system::error_code;
using IoExecutor = asio::io_context::executor_type;
using TcpSocket = asio::basic_stream_socket<asio::ip::tcp, IoExecutor>;
using IoTimer = asio::basic_waitable_timer<Time::clock, asio::wait_traits<Time::clock>, IoExecutor>;

// It is one type for both, so that Beast's templates are compiled only once.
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

// Gives a port's new connections its latest certificate. For the thread that accepts them.
class StreamMaker {
 public:
  // `tls` outlives it.
  explicit StreamMaker(const PortTls& tls) : tls_(tls), has_tls_(tls.Get().has_value()) {}

  bool has_tls() const { return has_tls_; }
  // Null if OpenSSL fails, which is logged.
  std::unique_ptr<WebStream> StreamOver(TcpSocket socket);

 private:
  const PortTls& tls_;
  const bool has_tls_;
  Tls in_use_;
  // A stream that uses an earlier one keeps that alive.
  std::optional<asio::ssl::context> context_;
};

}  // namespace slotstore::internal
