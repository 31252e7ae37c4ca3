"""The reproduction of Hagar and Gustafson. Its study files lie in the folder above."""
