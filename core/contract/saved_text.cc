#include "slotstore/core/contract/saved_text.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include <absl/strings/ascii.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/platform/transcoder.h"

namespace slotstore::internal {
namespace {

using std::string_view_literals::operator""sv;

struct ByteOrderMark {
  std::string_view bytes;
  const char* encoding;
};

// UTF-32LE comes before UTF-16LE, whose mark is a prefix of its own.
constexpr std::array<ByteOrderMark, 4> kMarks = {{{"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                  {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                  {"\xFF\xFE"sv, "UTF-16LE"},
                                                  {"\xFE\xFF"sv, "UTF-16BE"}}};

// How much of a text's start decides its encoding.
constexpr size_t kSampleBytes = 4096;

// Mostly-Latin text in UTF-16 has a zero in nearly every other byte, and hardly any between.
bool LooksLikeUnmarkedUtf16(std::string_view sample) {
  std::array<size_t, 2> zeros{};
  for (size_t i = 0; i < sample.size(); ++i) zeros[i % 2] += sample[i] == '\0' ? 1 : 0;
  const auto [fewer, more] = std::minmax(zeros[0], zeros[1]);
  return sample.size() >= 4 && sample.size() % 2 == 0 && more * 4 > sample.size() &&
         fewer * 16 < more;
}

// In UTF-32, every four bytes are a character, which other data hardly ever manages.
bool LooksLikeUnmarkedUtf32(std::string_view sample) {
  const auto all_characters = [&](bool big_endian) {
    for (size_t at = 0; at < sample.size(); at += 4) {
      uint32_t code = 0;
      for (size_t i = 0; i < 4; ++i)
        code = code << 8 | static_cast<uint8_t>(sample[at + (big_endian ? i : 3 - i)]);
      if (code > 0x10FFFF || (code < ' ' && !absl::ascii_isspace(code))) return false;
    }
    return true;
  };
  return sample.size() >= 8 && sample.size() % 4 == 0 &&
         (all_characters(/*big_endian=*/true) || all_characters(/*big_endian=*/false));
}

}  // namespace

class TextDecoder::Converter {
 public:
  explicit Converter(std::string encoding)
      : encoding_(std::move(encoding)), transcoder_(Transcoder::From(encoding_)) {}

  bool available() const { return transcoder_ != nullptr; }

  // Takes the whole characters out of `bytes`. Part of one may stay, unless these are the `last`.
  absl::StatusOr<std::string> Convert(std::string& bytes, bool last) {
    std::string text;
    const Transcoder::Stop stop = transcoder_->Convert(bytes, text);
    const bool valid =
        stop == Transcoder::Stop::kAtEnd || (stop == Transcoder::Stop::kInsideCharacter && !last);
    line_ += std::count(text.begin(), text.end(), '\n');
    if (valid) return text;
    return Error(Reason::kInvalidValue, "it starts as ", encoding_, ", but line ", line_,
                 " is not valid ", encoding_);
  }

 private:
  const std::string encoding_;
  const std::unique_ptr<Transcoder> transcoder_;
  size_t line_ = 1;
};

TextDecoder::TextDecoder(std::string code_page) : code_page_(std::move(code_page)) {}
TextDecoder::~TextDecoder() = default;

absl::Status TextDecoder::DetectEncoding() {
  detected_ = true;
  for (const ByteOrderMark& mark : kMarks) {
    if (!pending_.starts_with(mark.bytes)) continue;
    pending_.erase(0, mark.bytes.size());
    converter_ = std::make_unique<Converter>(mark.encoding);
    return absl::OkStatus();
  }
  const std::string_view sample = std::string_view(pending_).substr(0, kSampleBytes);
  if (const bool wide = LooksLikeUnmarkedUtf32(sample); wide || LooksLikeUnmarkedUtf16(sample)) {
    return Error(Reason::kInvalidValue, "it looks like ", wide ? "UTF-32" : "UTF-16",
                 " without a byte-order mark; save it as UTF-8");
  }
  if (pending_.starts_with(kUtf8Mark)) {
    pending_.erase(0, kUtf8Mark.size());
  } else if (!code_page_.empty()) {
    const bool is_number = std::all_of(code_page_.begin(), code_page_.end(), absl::ascii_isdigit);
    converter_ = std::make_unique<Converter>(code_page_ == "65001" ? "UTF-8"
                                             : is_number           ? "CP" + code_page_
                                                                   : code_page_);
    if (!converter_->available())
      return Error(Reason::kInvalidValue, "this system knows no code page ", Quote(code_page_));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> TextDecoder::Next(Source source) {
  while (!ended_) {
    SLOTSTORE_ASSIGN_OR_RETURN(std::string more, source());
    ended_ = more.empty();
    pending_ = pending_.empty() ? std::move(more) : std::move(pending_) + more;
    if (!detected_ && !ended_ && pending_.size() < kSampleBytes) continue;
    if (!detected_) SLOTSTORE_RETURN_IF_ERROR(DetectEncoding());
    if (!converter_) return std::exchange(pending_, {});
    absl::StatusOr<std::string> text = converter_->Convert(pending_, ended_);
    if (!text.ok() || !text->empty()) return text;
  }
  return std::string();
}

absl::StatusOr<std::string> DecodeText(std::string bytes, std::string code_page) {
  const auto source = [&] { return std::exchange(bytes, {}); };
  TextDecoder decoder(std::move(code_page));
  SLOTSTORE_ASSIGN_OR_RETURN(std::string text, decoder.Next(source));
  // What is left can only be part of a character, which is an error.
  SLOTSTORE_RETURN_IF_ERROR(decoder.Next(source).status());
  return text;
}

absl::Status ForEachLine(std::string_view text,
                         absl::FunctionRef<absl::Status(std::string_view, size_t)> visit) {
  const char ending = text.find('\n') == std::string_view::npos ? '\r' : '\n';
  for (size_t number = 1; !text.empty(); ++number) {
    std::string_view line = text.substr(0, text.find(ending));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    while (line.ends_with('\r')) line.remove_suffix(1);
    // Joining files with cat leaves their marks at the starts of lines.
    if (line.starts_with(kUtf8Mark)) line.remove_prefix(kUtf8Mark.size());
    SLOTSTORE_RETURN_IF_ERROR(visit(line, number));
  }
  return absl::OkStatus();
}

std::string WithLineFeeds(std::string_view text) {
  std::string lines;
  ForEachLine(text, [&](std::string_view line, size_t) {
    lines.append(line).push_back('\n');
    return absl::OkStatus();
  }).IgnoreError();
  std::replace(lines.begin(), lines.end(), '\r', '\n');
  return lines;
}

std::string_view Trimmed(std::string_view text) {
  const absl::string_view trimmed = absl::StripAsciiWhitespace(Piece(text));
  return {trimmed.data(), trimmed.size()};
}

bool IsInQuotes(std::string_view word) {
  constexpr std::array<std::string_view, 8> kQuotes = {"\"", "'", "`", "“", "”", "„", "‘", "’"};
  const auto opens = [&](std::string_view mark) { return word.starts_with(mark); };
  const auto closes = [&](std::string_view mark) { return word.ends_with(mark); };
  return word.size() > 1 && std::any_of(kQuotes.begin(), kQuotes.end(), opens) &&
         std::any_of(kQuotes.begin(), kQuotes.end(), closes);
}

}  // namespace slotstore::internal
