
import main
main.g()
