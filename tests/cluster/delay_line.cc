#include "slotstore/tests/cluster/delay_line.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <bit>
#include <stdexcept>
#include <tuple>

#include <linux/if_tun.h>
#include <net/if.h>

namespace slotstore::test {
namespace {

// It travels in an epoll event.
struct Cable {
  int32_t from;
  int32_t to : 31;
  uint32_t slow : 1;
};

int OpenTap(const std::string& name) {
  const int device = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
  ifreq request{};
  request.ifr_flags = IFF_TAP | IFF_NO_PI;
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  if (device < 0 || ioctl(device, TUNSETIFF, &request) != 0)
    throw std::runtime_error("cannot make the TAP device " + name);
  return device;
}

}  // namespace

DelayLine::DelayLine(std::chrono::milliseconds delay)
    : delay_(delay),
      epoll_(epoll_create1(EPOLL_CLOEXEC)),
      thread_([this](const std::stop_token& stop) { Forward(stop); }) {}

DelayLine::~DelayLine() {
  thread_ = {};
  for (const int device : devices_) close(device);
  close(epoll_);
}

void DelayLine::Connect(const std::string& slow_end, const std::string& quick_end) {
  const int slow = devices_.emplace_back(OpenTap(slow_end));
  const int quick = devices_.emplace_back(OpenTap(quick_end));
  for (const Cable cable : {Cable{slow, quick, 1}, Cable{quick, slow, 0}}) {
    epoll_event event{.events = EPOLLIN, .data = {.u64 = std::bit_cast<uint64_t>(cable)}};
    if (epoll_ctl(epoll_, EPOLL_CTL_ADD, cable.from, &event) != 0)
      throw std::runtime_error("cannot watch a TAP device");
  }
}

void DelayLine::Forward(const std::stop_token& stop) {
  // A network does not slow down because the servers are busy. Only root may do this.
  setpriority(PRIO_PROCESS, gettid(), -15);
  std::array<epoll_event, 256> events{};
  std::array<char, 2048> frame{};
  while (!stop.stop_requested()) {
    const int ready = epoll_wait(epoll_, events.data(), events.size(), in_flight_.empty() ? 20 : 1);
    const auto now = std::chrono::steady_clock::now();
    for (int i = 0; i < ready; ++i) {
      const auto cable = std::bit_cast<Cable>(uint64_t{events[i].data.u64});
      const ssize_t size = read(cable.from, frame.data(), frame.size());
      if (size <= 0) continue;
      if (cable.slow != 0) {
        in_flight_.push_back({now + delay_, cable.to, std::string(frame.data(), size)});
      } else {
        std::ignore = write(cable.to, frame.data(), size);  // a device that is down loses it
      }
    }
    for (; !in_flight_.empty() && in_flight_.front().due <= now; in_flight_.pop_front()) {
      const Packet& packet = in_flight_.front();
      std::ignore = write(packet.device, packet.bytes.data(), packet.bytes.size());
    }
  }
}

}  // namespace slotstore::test
