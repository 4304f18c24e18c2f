#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>

using Seconds = std::chrono::duration<double>;

// Returns true after the time, or false as soon as a stop is requested.
inline bool Sleep(Seconds time, std::stop_token stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}
