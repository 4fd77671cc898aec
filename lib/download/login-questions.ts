export { LoginQuestions } from '../transfers/login-questions.js';
