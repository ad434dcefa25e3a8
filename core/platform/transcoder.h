#pragma once

#include <memory>
#include <string>

namespace slotstore::internal {

// Turns text in another encoding into UTF-8.
class Transcoder {
 public:
  // Where Convert stopped.
  enum class Stop { kAtEnd, kInsideCharacter, kAtInvalidBytes };

  // UTF-16LE, UTF-16BE, UTF-32LE and UTF-32BE are always known. Any other name goes to iconv, or on
  // Windows is UTF-8 or a code page's number after "CP" or "WINDOWS-". Returns null if the system
  // does not know it.
  static std::unique_ptr<Transcoder> From(std::string encoding);
  virtual ~Transcoder() = default;

  // Takes whole characters from the start of `bytes`, and appends them to `text`.
  virtual Stop Convert(std::string& bytes, std::string& text) = 0;
};

}  // namespace slotstore::internal
