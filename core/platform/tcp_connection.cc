#include "slotstore/core/platform/tcp_connection.h"

#ifdef _WIN32
#include <winsock2.h>
#include <ws2tcpip.h>
#else
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>
#endif

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <future>
#include <thread>
#include <utility>

namespace slotstore::internal {
namespace {

int AtMostInt(long long number) {
  return static_cast<int>(std::clamp<long long>(number, 0, INT_MAX));
}

constexpr auto kBetweenLooks = std::chrono::milliseconds(10);

using Addresses = std::shared_ptr<addrinfo>;

// Null if there are none.
Addresses Resolve(const std::string& host, int port) {
  addrinfo wanted{};
  wanted.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), std::to_string(port).c_str(), &wanted, &found) != 0) return nullptr;
  return {found, [](addrinfo* list) { freeaddrinfo(list); }};
}

}  // namespace

#ifdef _WIN32

struct TcpConnection::State {
  static constexpr int kSendFlags = 0;

  State() {
    WSADATA unused;
    WSAStartup(MAKEWORD(2, 2), &unused);
    events = {WSACreateEvent(), CreateEventW(nullptr, FALSE, FALSE, nullptr)};
  }
  ~State() {
    Close();
    for (HANDLE event : events) CloseHandle(event);
    WSACleanup();
  }

  static std::error_code LastError() { return {WSAGetLastError(), std::system_category()}; }
  static bool WouldWait(std::error_code error) { return error.value() == WSAEWOULDBLOCK; }

  bool Open(int family) {
    socket = WSASocketW(family, SOCK_STREAM, 0, nullptr, 0,
                        WSA_FLAG_OVERLAPPED | WSA_FLAG_NO_HANDLE_INHERIT);
    return socket != INVALID_SOCKET &&
           WSAEventSelect(socket, events[0], FD_CONNECT | FD_READ | FD_WRITE | FD_CLOSE) == 0;
  }
  void Close() {
    if (socket != INVALID_SOCKET) closesocket(std::exchange(socket, INVALID_SOCKET));
  }

  // Windows reports room to send once after each send that lacked it, so nobody has to ask.
  bool Await(bool /*to_send*/, int milliseconds) {
    WaitForMultipleObjects(2, events.data(), FALSE, closed ? 0 : milliseconds);
    WSANETWORKEVENTS happened{};
    WSAEnumNetworkEvents(socket, events[0], &happened);
    closed |= (happened.lNetworkEvents & FD_CLOSE) != 0;
    return happened.lNetworkEvents != 0;
  }
  void Interrupt() { SetEvent(events[1]); }

  SOCKET socket = INVALID_SOCKET;
  std::array<HANDLE, 2> events{};  // the socket's, and Interrupt's
  bool closed = false;             // by the other end, which is reported only once
};

#else

struct TcpConnection::State {
#ifdef MSG_NOSIGNAL
  static constexpr int kSendFlags = MSG_NOSIGNAL;
#else
  static constexpr int kSendFlags = 0;
#endif

  State() {
    if (pipe(interruptions.data()) != 0) pipe_error = errno;
    for (const int end : interruptions) Prepare(end);
  }
  ~State() {
    Close();
    for (const int end : interruptions) close(end);
  }

  static std::error_code LastError() { return {errno, std::generic_category()}; }
  static bool WouldWait(std::error_code error) {
    return error.value() == EAGAIN || error.value() == EINPROGRESS || error.value() == EINTR;
  }
  static bool Prepare(int file) {
    return fcntl(file, F_SETFD, FD_CLOEXEC) == 0 && fcntl(file, F_SETFL, O_NONBLOCK) == 0;
  }

  bool Open(int family) {
    errno = pipe_error;
    if (pipe_error != 0) return false;
    socket = ::socket(family, SOCK_STREAM, 0);
#ifdef SO_NOSIGPIPE
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof(on));
#endif
    return socket >= 0 && Prepare(socket);
  }
  void Close() {
    if (socket >= 0) close(std::exchange(socket, -1));
  }

  // Returns whether something has happened to the socket.
  bool Await(bool to_send, int milliseconds) {
    std::array<pollfd, 2> files = {
        {{socket, static_cast<short>(to_send ? POLLIN | POLLOUT : POLLIN), 0},
         {interruptions[0], POLLIN, 0}}};
    poll(files.data(), files.size(), milliseconds);
    if (files[1].revents != 0) {
      std::array<char, 64> signals{};
      [[maybe_unused]] const auto taken = read(interruptions[0], signals.data(), signals.size());
    }
    return files[0].revents != 0;
  }
  // A pipe that is full interrupts already.
  void Interrupt() { [[maybe_unused]] const auto written = write(interruptions[1], "", 1); }

  int socket = -1;
  std::array<int, 2> interruptions = {-1, -1};  // a pipe
  int pipe_error = 0;
};

#endif

TcpConnection::TcpConnection() : state_(std::make_unique<State>()) {}
TcpConnection::~TcpConnection() = default;

std::string TcpConnection::Connect(const std::string& host, int port,
                                   std::chrono::steady_clock::time_point deadline,
                                   const std::atomic<bool>& abandoned) {
  // Nothing can interrupt a resolver, so it gets a thread that can be left behind.
  std::packaged_task<Addresses()> resolve([host, port] { return Resolve(host, port); });
  std::future<Addresses> resolved = resolve.get_future();
  std::thread(std::move(resolve)).detach();
  while (resolved.wait_for(kBetweenLooks) != std::future_status::ready) {
    if (abandoned || std::chrono::steady_clock::now() >= deadline)
      return "the host's name could not be looked up in time";
  }
  const Addresses addresses = resolved.get();
  if (!addresses) return "the host's name is unknown";

  const auto connect_to = [&](const addrinfo& address) -> std::error_code {
    state_->Close();
    if (!state_->Open(address.ai_family)) return State::LastError();
    const int on = 1;
    setsockopt(state_->socket, IPPROTO_TCP, TCP_NODELAY, reinterpret_cast<const char*>(&on),
               sizeof(on));
    if (connect(state_->socket, address.ai_addr, static_cast<socklen_t>(address.ai_addrlen)) == 0)
      return {};
    if (const std::error_code error = State::LastError(); !State::WouldWait(error)) return error;
    // An address that never answers leaves time for the next.
    const auto start = std::chrono::steady_clock::now();
    const auto end = address.ai_next != nullptr ? start + (deadline - start) / 4 : deadline;
    for (bool finished = false; !finished;) {
      const auto left =
          std::chrono::ceil<std::chrono::milliseconds>(end - std::chrono::steady_clock::now());
      if (abandoned || left.count() <= 0) return std::make_error_code(std::errc::timed_out);
      finished = state_->Await(/*to_send=*/true, AtMostInt(left.count()));
    }
    int outcome = 0;
    socklen_t size = sizeof(outcome);
    getsockopt(state_->socket, SOL_SOCKET, SO_ERROR, reinterpret_cast<char*>(&outcome), &size);
    return {outcome, std::system_category()};
  };
  std::error_code error;
  for (const addrinfo* address = addresses.get(); address != nullptr; address = address->ai_next) {
    error = connect_to(*address);
    if (!error) return "";
  }
  return error.message();
}

TcpConnection::Transferred TcpConnection::Send(std::string_view bytes) {
  const auto sent = send(state_->socket, bytes.data(),
                         AtMostInt(static_cast<long long>(bytes.size())), State::kSendFlags);
  if (sent >= 0) return {static_cast<size_t>(sent), {}};
  const std::error_code error = State::LastError();
  return {0, State::WouldWait(error) ? std::error_code() : error};
}

TcpConnection::Transferred TcpConnection::Receive(std::span<char> room) {
  const auto received =
      recv(state_->socket, room.data(), AtMostInt(static_cast<long long>(room.size())), 0);
  if (received > 0) return {static_cast<size_t>(received), {}};
  if (received == 0) return {0, std::make_error_code(std::errc::connection_reset)};
  const std::error_code error = State::LastError();
  return {0, State::WouldWait(error) ? std::error_code() : error};
}

void TcpConnection::Await(bool to_send, std::chrono::milliseconds longest) {
  state_->Await(to_send, AtMostInt(longest.count()));
}

void TcpConnection::Interrupt() { state_->Interrupt(); }

}  // namespace slotstore::internal
