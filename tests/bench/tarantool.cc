#include "slotstore/tests/bench/tarantool.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <stdexcept>

#include "slotstore/core/contract/text.h"

namespace slotstore::bench {
namespace {

constexpr std::string_view kSchema = R"(
local space = box.schema.space.create('p', {id = 512})
space:create_index('primary', {type = 'hash', parts = {1, 'unsigned'}})
box.schema.user.grant('guest', 'super')
function get_many(numbers)
  local values = {}
  for i = 1, #numbers do values[i] = space:get(numbers[i]) end
  return values
end
function put_many(tuples)
  box.begin()
  for i = 1, #tuples do space:replace(tuples[i]) end
  box.commit()
end
print('ready for calls')
io.flush()
)";

constexpr uint32_t kSpaceId = 512;
constexpr size_t kGreetingBytes = 128;
// The protocol's kinds of request, and the keys of its maps.
enum Request : uint8_t { kSelect = 1, kReplace = 3, kCall = 10 };
enum Key : uint8_t {
  kRequestType = 0,
  kSpace = 0x10,
  kLimit = 0x12,
  kKey = 0x20,
  kTuple = 0x21,
  kFunction = 0x22
};

// As much of MessagePack as the protocol needs here.
enum Tag : uint8_t {
  kShortMap = 0x80,
  kShortArray = 0x90,
  kShortText = 0xa0,
  kUint8 = 0xcc,
  kUint16 = 0xcd,
  kUint32 = 0xce,
  kUint64 = 0xcf,
  kText8 = 0xd9,
  kArray16 = 0xdc,
  kArray32 = 0xdd,
  kMap16 = 0xde,
  kMap32 = 0xdf
};

class Packer {
 public:
  Packer& Byte(size_t byte) { return bytes += static_cast<char>(byte), *this; }
  Packer& Wide(Tag tag, uint32_t number) {
    return Byte(tag).Byte(number >> 24).Byte(number >> 16).Byte(number >> 8).Byte(number);
  }
  // In its shortest form, without which a hash index does not find a key.
  Packer& Key(uint32_t number) {
    if (number > UINT16_MAX) return Wide(kUint32, number);
    if (number > UINT8_MAX) return Byte(kUint16).Byte(number >> 8).Byte(number);
    return number >= kShortMap ? Byte(kUint8).Byte(number) : Byte(number);
  }
  Packer& Text(std::string_view text) {
    return Byte(kText8).Byte(text.size()).bytes += text, *this;
  }

  std::string bytes;
};

class Unpacker {
 public:
  explicit Unpacker(std::string_view bytes) : rest_(bytes) {}

  // The value of an unsigned number, or the length of a text, an array or a map.
  uint64_t Number() {
    const auto tag = static_cast<uint8_t>(Take(1)[0]);
    if (tag < kShortMap) return tag;
    if (tag < kShortText) return tag & 0x0f;
    if (tag < 0xc0) return tag & 0x1f;
    const size_t width = tag >= kUint8 && tag <= kUint64    ? 1 << (tag - kUint8)
                         : tag == kText8                    ? 1
                         : tag == kArray16 || tag == kMap16 ? 2
                         : tag == kArray32 || tag == kMap32 ? 4
                                                            : 0;
    if (width == 0) throw std::runtime_error("Tarantool's reply has an unexpected type");
    uint64_t number = 0;
    for (const char byte : Take(width)) number = number << 8 | static_cast<uint8_t>(byte);
    return number;
  }
  std::string_view Text() { return Take(Number()); }
  std::string_view rest() const { return rest_; }

 private:
  std::string_view Take(size_t bytes) {
    if (bytes > rest_.size()) throw std::runtime_error("Tarantool's reply ends early");
    const std::string_view taken = rest_.substr(0, bytes);
    rest_.remove_prefix(bytes);
    return taken;
  }

  std::string_view rest_;
};

class Tarantool final : public Store {
 public:
  Tarantool(int port, bool pipelined)
      : socket_(test::Socket::Connect(port)), pipelined_(pipelined) {
    const int on = 1;
    setsockopt(socket_.number(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
    Read(kGreetingBytes);
  }

  void Update(Numbers numbers, uint32_t version) override {
    if (!pipelined_) BeginCall("put_many", numbers.size());
    for (const uint32_t number : numbers) {
      if (pipelined_) Begin(kReplace, 2).Byte(kSpace).Wide(kUint32, kSpaceId).Byte(kTuple);
      out_.Byte(kShortArray + 2).Key(number).Text(values_.Of(number, version));
    }
    Send();
    for (size_t left = pipelined_ ? numbers.size() : 1; left > 0; --left) Reply();
  }

  void Get(Numbers numbers, std::optional<uint32_t> version) override {
    if (!pipelined_) BeginCall("get_many", numbers.size());
    for (const uint32_t number : numbers) {
      if (pipelined_) {
        Begin(kSelect, 3).Byte(kSpace).Wide(kUint32, kSpaceId).Byte(kLimit).Byte(1);
        out_.Byte(kKey).Byte(kShortArray + 1);
      }
      out_.Key(number);
    }
    Send();
    Unpacker reply("");
    for (size_t i = 0; i < numbers.size(); ++i) {
      if (pipelined_ || i == 0) reply = Reply();
      if (!pipelined_ && i == 0) reply.Number();
      reply.Number();
      // Pipelined replies may come in any order, so each is checked against its own key.
      const auto number = static_cast<uint32_t>(reply.Number());
      values_.Check(number, version, reply.Text());
    }
  }

 private:
  Packer& Begin(Request request, size_t members) {
    EndRequest();
    request_start_ = out_.bytes.size();
    out_.Wide(kUint32, 0).Byte(kShortMap + 1).Byte(kRequestType).Byte(request);
    return out_.Byte(kShortMap + members);
  }
  void BeginCall(std::string_view function, size_t elements) {
    Begin(kCall, 2).Byte(kFunction).Text(function).Byte(kTuple).Byte(kShortArray + 1);
    out_.Wide(kArray32, elements);
  }
  // Fills in its length.
  void EndRequest() {
    if (out_.bytes.empty()) return;
    const std::string length = Packer().Wide(kUint32, out_.bytes.size() - request_start_ - 5).bytes;
    out_.bytes.replace(request_start_, length.size(), length);
  }
  void Send() {
    EndRequest();
    if (!socket_.Send(out_.bytes)) throw std::runtime_error("Tarantool has gone");
    out_.bytes.clear();
  }

  // It lasts until the next call.
  std::string_view Read(size_t bytes) {
    if (end_ - begin_ < bytes) {
      std::copy(in_.data() + begin_, in_.data() + end_, in_.data());
      end_ -= std::exchange(begin_, 0);
    }
    while (end_ - begin_ < bytes) {
      const ssize_t received = recv(socket_.number(), &in_[end_], in_.size() - end_, 0);
      if (received <= 0) throw std::runtime_error("Tarantool has gone");
      end_ += received;
    }
    return {&in_[std::exchange(begin_, begin_ + bytes)], bytes};
  }
  // From the first element of the reply's data on.
  Unpacker Reply() {
    Unpacker reply(Read(Unpacker(Read(5)).Number()));
    for (uint64_t members = reply.Number(); members > 0; --members) {
      const bool is_status = reply.Number() == kRequestType;
      if (reply.Number() != 0 && is_status)
        throw std::runtime_error("Tarantool: " + internal::Printable(reply.rest()));
    }
    // The body is a map, which holds an array unless the call returns nothing.
    if (reply.Number() > 0) reply.Number(), reply.Number();
    return reply;
  }

  const test::Socket socket_;
  const bool pipelined_;
  Values values_;
  Packer out_;
  size_t request_start_ = 0;
  std::string in_ = std::string(size_t{1} << 20, '\0');
  size_t begin_ = 0;
  size_t end_ = 0;
};

}  // namespace

TarantoolProcess::TarantoolProcess(bool durable) {
  test::WriteFile(
      home_ / "start.lua",
      internal::Concat("box.cfg{listen = '", test::Loopback(port_), "', work_dir = '",
                       home_.path().string(), "', wal_mode = '", durable ? "fsync" : "none",
                       "', checkpoint_interval = 0, memtx_memory = 2^30, ",
                       "readahead = 2^20, net_msg_max = 4096, log_level = 3, ",
                       "feedback_enabled = false}", kSchema));
  process_ = std::make_unique<test::Process>(test::Words{"tarantool", home_ / "start.lua"});
  if (!test::Eventually([&] { return process_->out().find("ready for") != std::string::npos; }))
    throw std::runtime_error("tarantool did not start: " + process_->err());
}

std::unique_ptr<Store> TarantoolStore(int port, bool pipelined) {
  return std::make_unique<Tarantool>(port, pipelined);
}

}  // namespace slotstore::bench
