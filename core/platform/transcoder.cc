#include "slotstore/core/platform/transcoder.h"

#ifdef _WIN32
#include <windows.h>
#else
#include <iconv.h>
#endif

#include <array>
#include <cerrno>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace slotstore::internal {
namespace {

// UTF-16 and UTF-32. Windows has no code pages for them, and glibc loads them from modules that a
// system may lack.
class UnicodeTranscoder final : public Transcoder {
 public:
  UnicodeTranscoder(size_t unit_bytes, bool big_endian)
      : unit_bytes_(unit_bytes), big_endian_(big_endian) {}

  Stop Convert(std::string& bytes, std::string& text) override {
    std::string_view rest = bytes;
    Stop stop = Stop::kAtEnd;
    while (!rest.empty() && stop == Stop::kAtEnd) stop = TakeCharacter(rest, text);
    bytes.erase(0, bytes.size() - rest.size());
    return stop;
  }

 private:
  // Returns kAtEnd if it took one.
  Stop TakeCharacter(std::string_view& bytes, std::string& text) const {
    size_t length = unit_bytes_;
    if (bytes.size() < length) return Stop::kInsideCharacter;
    uint32_t code = FirstUnit(bytes);
    if (unit_bytes_ == 2 && code >= 0xD800 && code < 0xDC00) {
      length = 4;
      if (bytes.size() < length) return Stop::kInsideCharacter;
      const uint32_t low = FirstUnit(bytes.substr(2));
      if (low < 0xDC00 || low > 0xDFFF) return Stop::kAtInvalidBytes;
      code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
    }
    if (code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF)) return Stop::kAtInvalidBytes;
    AppendCharacter(code, text);
    bytes.remove_prefix(length);
    return Stop::kAtEnd;
  }

  uint32_t FirstUnit(std::string_view bytes) const {
    uint32_t unit = 0;
    for (size_t i = 0; i < unit_bytes_; ++i)
      unit = unit << 8 | static_cast<uint8_t>(bytes[big_endian_ ? i : unit_bytes_ - 1 - i]);
    return unit;
  }

  static void AppendCharacter(uint32_t code, std::string& text) {
    constexpr std::array<uint32_t, 4> kLeadingBits = {0x00, 0xC0, 0xE0, 0xF0};
    size_t following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    text += static_cast<char>(kLeadingBits[following] | code >> (6 * following));
    while (following-- > 0) text += static_cast<char>(0x80 | (code >> (6 * following) & 0x3F));
  }

  const size_t unit_bytes_;
  const bool big_endian_;
};

#ifdef _WIN32

class CodePageTranscoder final : public Transcoder {
 public:
  CodePageTranscoder(UINT code_page, size_t longest_bytes)
      : code_page_(code_page), longest_bytes_(longest_bytes) {}

  // Windows does not say how far a conversion got before it failed. So this goes by characters, and
  // takes the fewest bytes that make one.
  Stop Convert(std::string& bytes, std::string& text) override {
    size_t done = 0;
    size_t length = 1;
    while (length <= longest_bytes_ && done + length <= bytes.size()) {
      if (AppendCharacter(std::string_view(bytes).substr(done, length), text)) {
        done += length;
        length = 1;
      } else {
        ++length;
      }
    }
    bytes.erase(0, done);
    if (bytes.empty()) return Stop::kAtEnd;
    return length > longest_bytes_ ? Stop::kAtInvalidBytes : Stop::kInsideCharacter;
  }

 private:
  // Returns false if `bytes` are not a whole character.
  bool AppendCharacter(std::string_view bytes, std::string& text) const {
    std::array<wchar_t, 2> wide{};
    const int units = MultiByteToWideChar(code_page_, MB_ERR_INVALID_CHARS, bytes.data(),
                                          static_cast<int>(bytes.size()), wide.data(), 2);
    if (units == 0) return false;
    std::array<char, 8> utf8{};
    const int length = WideCharToMultiByte(CP_UTF8, WC_ERR_INVALID_CHARS, wide.data(), units,
                                           utf8.data(), 8, nullptr, nullptr);
    text.append(utf8.data(), length);
    return length > 0;
  }

  const UINT code_page_;
  const size_t longest_bytes_;
};

// Returns 0 if `name`, which is in capitals, has none.
UINT CodePageNumber(std::string_view name) {
  if (name == "UTF-8") return CP_UTF8;
  for (const std::string_view prefix : {"CP", "WINDOWS-"}) {
    if (!name.starts_with(prefix)) continue;
    UINT number = 0;
    const char* end = name.data() + name.size();
    // The lowest numbers stand for the user's current code pages.
    if (std::from_chars(name.data() + prefix.size(), end, number).ptr == end &&
        number > CP_THREAD_ACP) {
      return number;
    }
  }
  return 0;
}

std::unique_ptr<Transcoder> SystemTranscoder(const std::string& name) {
  const UINT number = CodePageNumber(name);
  CPINFO code_page;
  // The code pages with shift states refuse MB_ERR_INVALID_CHARS.
  if (number == 0 || !GetCPInfo(number, &code_page) ||
      MultiByteToWideChar(number, MB_ERR_INVALID_CHARS, "0", 1, nullptr, 0) == 0) {
    return nullptr;
  }
  return std::make_unique<CodePageTranscoder>(number, code_page.MaxCharSize);
}

#else

class IconvTranscoder final : public Transcoder {
 public:
  explicit IconvTranscoder(iconv_t converter) : converter_(converter) {}
  IconvTranscoder(const IconvTranscoder&) = delete;
  ~IconvTranscoder() override { iconv_close(converter_); }

  Stop Convert(std::string& bytes, std::string& text) override {
    char* in = bytes.data();
    size_t in_left = bytes.size();
    size_t out_left = bytes.size() * 4;
    text.resize(text.size() + out_left);
    char* out = text.data() + text.size() - out_left;
    iconv(converter_, &in, &in_left, &out, &out_left);
    const int error = errno;
    text.resize(text.size() - out_left);
    bytes.erase(0, bytes.size() - in_left);
    if (bytes.empty()) return Stop::kAtEnd;
    return error == EINVAL ? Stop::kInsideCharacter : Stop::kAtInvalidBytes;
  }

 private:
  iconv_t converter_;
};

std::unique_ptr<Transcoder> SystemTranscoder(const std::string& name) {
  iconv_t converter = iconv_open("UTF-8", name.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) return nullptr;
  return std::make_unique<IconvTranscoder>(converter);
}

#endif

}  // namespace

std::unique_ptr<Transcoder> Transcoder::From(std::string encoding) {
  for (char& letter : encoding) {
    if (letter >= 'a' && letter <= 'z') letter += 'A' - 'a';
  }
  if (encoding == "UTF-16LE" || encoding == "UTF-16BE" || encoding == "UTF-32LE" ||
      encoding == "UTF-32BE") {
    return std::make_unique<UnicodeTranscoder>(encoding.starts_with("UTF-16") ? 2 : 4,
                                               encoding.ends_with("BE"));
  }
  return SystemTranscoder(encoding);
}

}  // namespace slotstore::internal
