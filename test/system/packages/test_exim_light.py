"""exim.md with exim4-daemon-light."""
import stock_exim


class Socket(stock_exim.EximCase):
    def test_one_file(self):
        self.follow("socket", split=False)

    def test_split(self):
        self.follow("socket", split=True)

    def test_a_unix_socket(self):
        self.follow("socket", split=False, first="unix-socket")
