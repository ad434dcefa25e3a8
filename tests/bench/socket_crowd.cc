#include "slotstore/tests/bench/socket_crowd.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <array>
#include <span>
#include <stdexcept>

namespace slotstore::bench {
namespace {

// From RFC 6455.
constexpr uint8_t kFinalFrame = 0x80;
constexpr uint8_t kMasked = 0x80;
constexpr uint8_t kBinary = 2;
constexpr uint8_t kPing = 9;
constexpr uint8_t kPong = 10;
constexpr uint8_t kTwoByteLength = 126;
constexpr uint8_t kEightByteLength = 127;

// Its mask is zero.
std::string Frame(uint8_t opcode, std::string_view payload) {
  std::string frame(1, static_cast<char>(kFinalFrame | opcode));
  if (payload.size() < kTwoByteLength) {
    frame += static_cast<char>(kMasked | payload.size());
  } else {
    frame += {static_cast<char>(kMasked | kTwoByteLength), static_cast<char>(payload.size() >> 8),
              static_cast<char>(payload.size())};
  }
  return frame.append(4, '\0').append(payload);
}

}  // namespace

SocketCrowd::SocketCrowd(Receive receive)
    : receive_(std::move(receive)),
      poll_(epoll_create1(EPOLL_CLOEXEC)),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

SocketCrowd::~SocketCrowd() = default;

void SocketCrowd::Join(int port, const std::string& target,
                       const std::vector<std::string>& messages) {
  Member& member = members_.emplace_back(Member{members_.size(), test::Socket::Connect(port)});
  member.socket.Send("GET " + target + " HTTP/1.1\r\nHost: " + test::Loopback(port) +
                     "\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13"
                     "\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n");
  const std::string answer = member.socket.Receive();
  const size_t header_end = answer.find("\r\n\r\n");
  if (!answer.starts_with("HTTP/1.1 101") || header_end == std::string::npos)
    throw std::runtime_error("a WebSocket was refused: " + answer);
  member.unread = answer.substr(header_end + 4);
  for (const std::string& message : messages) member.socket.Send(Frame(kBinary, message));
  epoll_event event{.events = EPOLLIN, .data = {.ptr = &member}};
  if (epoll_ctl(poll_.number(), EPOLL_CTL_ADD, member.socket.number(), &event) != 0)
    throw std::runtime_error("a socket cannot be polled");
}

void SocketCrowd::Run(const std::stop_token& stop) {
  std::array<epoll_event, 256> events{};
  std::array<char, 65536> buffer{};
  while (!stop.stop_requested()) {
    const int count = epoll_wait(poll_.number(), events.data(), events.size(), 100);
    for (const epoll_event& event : std::span(events.data(), std::max(count, 0))) {
      Member& member = *static_cast<Member*>(event.data.ptr);
      const ssize_t bytes = recv(member.socket.number(), buffer.data(), buffer.size(), 0);
      if (bytes <= 0) throw std::runtime_error("the server closed a socket");
      received_bytes_ += bytes;
      member.unread.append(buffer.data(), bytes);
      TakeFrames(member);
    }
    // Otherwise the server would wake this thread for each message, as no remote player makes it.
    if (count < static_cast<int>(events.size()))
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void SocketCrowd::TakeFrames(Member& member) {
  std::string_view rest = member.unread;
  while (rest.size() >= 2) {
    const auto kind = static_cast<uint8_t>(rest[0]);
    size_t length = static_cast<uint8_t>(rest[1]);
    const size_t header = length == kEightByteLength ? 10 : length == kTwoByteLength ? 4 : 2;
    if (rest.size() < header) break;
    if (header > 2) length = 0;
    for (const char byte : rest.substr(2, header - 2))
      length = length << 8 | static_cast<uint8_t>(byte);
    if (rest.size() < header + length) break;
    const std::string_view payload = rest.substr(header, length);
    if (kind == (kFinalFrame | kPing)) {
      member.socket.Send(Frame(kPong, payload));
    } else if (kind == (kFinalFrame | kBinary)) {
      receive_(member.number, payload);
    } else {
      throw std::runtime_error("an unexpected frame came: " + std::string(payload));
    }
    rest.remove_prefix(header + length);
  }
  member.unread.erase(0, member.unread.size() - rest.size());
}

}  // namespace slotstore::bench
