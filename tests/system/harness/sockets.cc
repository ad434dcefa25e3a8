#include "slotstore/tests/system/harness/sockets.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace slotstore::test {
namespace {

sockaddr_in LoopbackAddress(int port) {
  return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

int NewSocket() {
  const int number = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int on = 1;
  setsockopt(number, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
  return number;
}

}  // namespace

Socket Socket::Listen() {
  Socket made(NewSocket());
  const sockaddr_in address = LoopbackAddress(0);
  if (bind(made.number_, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0 ||
      listen(made.number_, 64) != 0) {
    throw std::runtime_error("cannot listen");
  }
  return made;
}

Socket Socket::Connect(int port) {
  Socket made(NewSocket());
  const sockaddr_in address = LoopbackAddress(port);
  if (connect(made.number_, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0)
    return Socket();
  return made;
}

Socket::Socket(Socket&& other) noexcept : number_(std::exchange(other.number_, -1)) {}

Socket& Socket::operator=(Socket&& other) noexcept {
  std::swap(number_, other.number_);
  return *this;
}

Socket::~Socket() {
  if (valid()) close(number_);
}

int Socket::port() const {
  sockaddr_in address{};
  socklen_t size = sizeof(address);
  getsockname(number_, reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin_port);
}

Socket Socket::Accept() const { return Socket(accept4(number_, nullptr, nullptr, SOCK_CLOEXEC)); }

std::string Socket::Receive() const {
  std::string bytes(size_t{64} * 1024, '\0');
  bytes.resize(std::max<ssize_t>(recv(number_, bytes.data(), bytes.size(), 0), 0));
  return bytes;
}

bool Socket::Send(const std::string& bytes) const {
  return send(number_, bytes.data(), bytes.size(), MSG_NOSIGNAL) ==
         static_cast<ssize_t>(bytes.size());
}

void Socket::Shutdown() const { shutdown(number_, SHUT_RDWR); }

int PortOf(const std::string& address) { return std::stoi(address.substr(address.rfind(':') + 1)); }

std::string Loopback(int port) { return "127.0.0.1:" + std::to_string(port); }

std::string HttpGet(int port, const std::string& path) {
  const Socket socket = Socket::Connect(port);
  socket.Send("GET " + path + " HTTP/1.0\r\n\r\n");
  std::string answer;
  for (std::string more; !(more = socket.Receive()).empty();) answer += more;
  const size_t body = answer.find("\r\n\r\n");
  return body == std::string::npos ? "" : answer.substr(body + 4);
}

}  // namespace slotstore::test
