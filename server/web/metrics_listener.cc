#include "slotstore/server/web/metrics_listener.h"

#include <zlib.h>

#include <list>
#include <thread>

#include <boost/beast/http.hpp>
#include <openssl/crypto.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/server/access/authenticator.h"
#include "slotstore/server/web/web_stream.h"

namespace slotstore::internal {
namespace {

namespace http = beast::http;

// With more, the oldest is closed, so that idle connections cannot keep a scrape out.
constexpr size_t kScrapeConnections = 64;
constexpr auto kScrapePatience = std::chrono::seconds(30);
constexpr auto kScrapeAcceptPause = std::chrono::milliseconds(50);

std::optional<std::string> Gzipped(std::string& text) {
  constexpr int kWindowWithGzipHeader = MAX_WBITS + 16;
  z_stream stream{};
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, kWindowWithGzipHeader, MAX_MEM_LEVEL,
                   Z_DEFAULT_STRATEGY) != Z_OK)
    return std::nullopt;
  std::string packed(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  const bool whole = deflate(&stream, Z_FINISH) == Z_STREAM_END;
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return whole ? std::optional(std::move(packed)) : std::nullopt;
}

// One request and its reply.
class ScrapeConnection : public std::enable_shared_from_this<ScrapeConnection> {
 public:
  ScrapeConnection(const MetricsListener::Options& options, std::unique_ptr<WebStream> stream)
      : options_(options), stream_(std::move(stream)), deadline_(stream_->get_executor()) {}

  void Start() {
    deadline_.expires_after(kScrapePatience);
    deadline_.async_wait([weak = weak_from_this()](IoError) {
      if (const auto self = weak.lock()) self->Close();
    });
    if (stream_->tls() == nullptr) return Read();
    stream_->tls()->async_handshake(asio::ssl::stream_base::server,
                                    [self = shared_from_this()](IoError error) {
                                      if (!error) self->Read();
                                    });
  }
  void Close() { stream_->Close(); }

 private:
  void Read() {
    parser_.header_limit(limits::kHttpHeaderBytes);
    http::async_read_header(*stream_, buffer_, parser_,
                            [self = shared_from_this()](IoError error, size_t) {
                              if (!error) self->Reply();
                            });
  }

  void Reply() {
    const auto& request = parser_.get();
    response_.set(http::field::content_type, "text/plain; charset=utf-8");
    response_.keep_alive(false);
    if (request.target().substr(0, request.target().find('?')) != "/metrics") {
      Refuse(http::status::not_found, "the metrics are at /metrics\n");
    } else if (request.method() != http::verb::get) {
      response_.set(http::field::allow, "GET");
      Refuse(http::status::method_not_allowed, "/metrics takes only GET\n");
    } else if (!HasValidToken()) {
      response_.set(http::field::www_authenticate, "Bearer");
      Refuse(http::status::unauthorized, "this port needs the token in --metrics-token-file\n");
    } else {
      FillWithMetrics();
    }
    response_.prepare_payload();
    http::async_write(*stream_, response_, [self = shared_from_this()](IoError, size_t) {});
  }

  void Refuse(http::status status, const char* why) {
    response_.result(status);
    response_.body() = why;
  }

  bool HasValidToken() const {
    const std::string token = options_.token.Get();
    const std::string header(parser_.get()[http::field::authorization]);
    const std::string_view presented = BearerTokenIn(header);
    return token.empty() || (presented.size() == token.size() &&
                             CRYPTO_memcmp(presented.data(), token.data(), token.size()) == 0);
  }

  void FillWithMetrics() {
    response_.body() = options_.scrape();
    if (!http::ext_list(parser_.get()[http::field::accept_encoding]).exists("gzip")) return;
    if (std::optional<std::string> packed = Gzipped(response_.body())) {
      response_.set(http::field::content_encoding, "gzip");
      response_.body() = *std::move(packed);
    }
  }

  const MetricsListener::Options& options_;
  const std::unique_ptr<WebStream> stream_;
  IoTimer deadline_;
  beast::flat_buffer buffer_;
  http::request_parser<http::string_body> parser_;
  http::response<http::string_body> response_;
};

}  // namespace

class MetricsListener::Impl {
 public:
  // It throws what Asio does.
  explicit Impl(Options options)
      : options_(std::move(options)),
        streams_(options_.tls),
        acceptor_(io_.get_executor(), {asio::ip::make_address(options_.address.host),
                                       static_cast<uint16_t>(options_.address.port)}),
        port_(acceptor_.local_endpoint().port()) {
    Accept();
    thread_ = std::jthread([this] { io_.run(); });
  }
  Impl(const Impl&) = delete;
  ~Impl() { io_.stop(); }

  int port() const { return port_; }

 private:
  void Accept() {
    acceptor_.async_accept(io_.get_executor(), [this](IoError error, TcpSocket socket) {
      if (!error) Admit(std::move(socket));
      accept_pause_.expires_after(error ? kScrapeAcceptPause : Duration());
      accept_pause_.async_wait([this](IoError) { Accept(); });
    });
  }

  void Admit(TcpSocket socket) {
    std::unique_ptr<WebStream> stream = streams_.StreamOver(std::move(socket));
    if (!stream) return;
    connections_.remove_if([](const auto& each) { return each.expired(); });
    if (connections_.size() == kScrapeConnections) {
      connections_.front().lock()->Close();
      connections_.pop_front();
    }
    const auto connection = std::make_shared<ScrapeConnection>(options_, std::move(stream));
    connections_.push_back(connection);
    connection->Start();
  }

  const Options options_;
  StreamMaker streams_;
  asio::io_context io_{1};
  asio::basic_socket_acceptor<asio::ip::tcp, IoExecutor> acceptor_;
  const int port_;
  IoTimer accept_pause_{io_.get_executor()};
  std::list<std::weak_ptr<ScrapeConnection>> connections_;  // oldest first
  std::jthread thread_;
};

absl::StatusOr<std::unique_ptr<MetricsListener>> MetricsListener::Start(const Options& options) {
  try {
    return std::unique_ptr<MetricsListener>(new MetricsListener(std::make_unique<Impl>(options)));
  } catch (const boost::system::system_error& error) {
    return Error(Reason::kIoError, "cannot serve metrics on ", options.address.ToString(), ": ",
                 error.code().message());
  }
}

MetricsListener::MetricsListener(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
MetricsListener::~MetricsListener() = default;

int MetricsListener::port() const { return impl_->port(); }

}  // namespace slotstore::internal
