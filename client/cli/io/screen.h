#pragma once

#include <termios.h>

#include <chrono>
#include <csignal>
#include <cstddef>
#include <string>
#include <vector>

namespace slotstore::cli {

// The whole terminal, for as long as the object lives. It is given back as it was, also after a
// signal to stop.
class Screen {
 public:
  struct Size {
    size_t columns = 80;
    size_t rows = 24;
  };

  Screen();
  Screen(const Screen&) = delete;
  ~Screen();

  static Size size();
  // Lines that do not fit are left out, and cut off at the right.
  static void Draw(const std::vector<std::string>& lines);
  // Returns false if the user wants to stop. A resize ends the wait early.
  bool Wait(std::chrono::milliseconds longest) const;

 private:
  termios settings_{};
  bool has_keyboard_;
  sigset_t mask_before_{};
  int signals_;
};

}  // namespace slotstore::cli
